// Epochs. This needs Concurrency Kit's sources: lazytso-smt --link ck/src/ck_epoch.c -DSYNCHRONISE ck_epoch.c
#include "../client.h"
#include <ck_epoch.h>

static ck_epoch_t epoch;
static ck_epoch_record_t records[2];
static struct node { ck_epoch_entry_t entry; int content; } *shared;

static void release(ck_epoch_entry_t *entry) { free(entry); }

static void retire(ck_epoch_record_t *record, struct node *old) {
#if defined(SYNCHRONISE)
  // BROKEN: there is no grace period.
  UNLESS_BROKEN(ck_epoch_synchronize(record), );
  release(&old->entry);
#elif defined(BARRIER)
  // BROKEN: what is pending is reclaimed with no grace period.
  ck_epoch_call(record, &old->entry, release);
  UNLESS_BROKEN(ck_epoch_barrier, ck_epoch_reclaim)(record);
#elif defined(POLL)
  // BROKEN: what polling leaves is reclaimed anyway.
  ck_epoch_call(record, &old->entry, release);
  for (int round = 0; round < 3; round++) ck_epoch_poll(record);
  UNLESS_BROKEN(, ck_epoch_reclaim(record));
#endif
}

static void work(int id) {
  if (id == 0) {
    ck_epoch_section_t section;
    ck_epoch_begin(&records[id], &section);
    struct node *node = ck_pr_load_ptr(&shared);
    if (node) assert(node->content == 7);
    ck_epoch_end(&records[id], &section);
  } else {
    retire(&records[id], ck_pr_fas_ptr(&shared, NULL));
  }
}

int main(void) {
  ck_epoch_init(&epoch);
  for (int id = 0; id < 2; id++) ck_epoch_register(&epoch, &records[id], NULL);
  shared = malloc(sizeof *shared);
  shared->content = 7;
  run(2);
}
