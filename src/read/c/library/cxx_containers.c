/* The parts of `std::list`, `map`, `set` and the unordered containers that are not in the headers. */

struct link { struct link *next, *previous; };

static void join_links(struct link *first, struct link *second) { first->next = second, second->previous = first; }

void _ZNSt8__detail15_List_node_base7_M_hookEPS0_(struct link *node, struct link *before) {
  join_links(before->previous, node);
  join_links(node, before);
}

void _ZNSt8__detail15_List_node_base9_M_unhookEv(struct link *node) { join_links(node->previous, node->next); }

void _ZNSt8__detail15_List_node_base11_M_transferEPS0_S1_(struct link *before, struct link *first, struct link *end) {
  if (before == end) return;
  struct link *last = end->previous;
  join_links(first->previous, end);
  join_links(before->previous, first);
  join_links(last, before);
}

void _ZNSt8__detail15_List_node_base10_M_reverseEv(struct link *head) {
  struct link *node = head;
  do {
    SWAP(struct link *, &node->next, &node->previous);
    node = node->previous;
  } while (node != head);
}

/* Gives the nodes of the list at `from` a new head. */
static void move_links(struct link *to, struct link *from, struct link *first, struct link *last) {
  if (first == from) join_links(to, to);
  else join_links(to, first), join_links(last, to);
}

void _ZNSt8__detail15_List_node_base4swapERS0_S1_(struct link *a, struct link *b) {
  struct link *first = a->next, *last = a->previous;
  move_links(a, b, b->next, b->previous);
  move_links(b, a, first, last);
}

/* Trees are not balanced, which no program can tell. The header is the one red node: its parent is the
   root, and its children are the first and the last node. */

enum { RED, BLACK };
enum { BEFORE, AFTER };

struct tree_node {
  int colour;
  struct tree_node *parent, *children[2];
};

static struct tree_node *outermost(struct tree_node *node, int side) {
  while (node->children[side]) node = node->children[side];
  return node;
}

static struct tree_node *neighbour(struct tree_node *node, int side) {
  if (node->colour == RED) return node->children[AFTER];
  if (node->children[side]) return outermost(node->children[side], !side);
  struct tree_node *parent = node->parent;
  while (parent->colour != RED && parent->children[side] == node) node = parent, parent = node->parent;
  return parent;
}

void *_ZSt18_Rb_tree_incrementPSt18_Rb_tree_node_base(void *node) { return neighbour(node, AFTER); }
void *_ZSt18_Rb_tree_incrementPKSt18_Rb_tree_node_base(void *node) { return neighbour(node, AFTER); }
void *_ZSt18_Rb_tree_decrementPSt18_Rb_tree_node_base(void *node) { return neighbour(node, BEFORE); }
void *_ZSt18_Rb_tree_decrementPKSt18_Rb_tree_node_base(void *node) { return neighbour(node, BEFORE); }

void _ZSt29_Rb_tree_insert_and_rebalancebPSt18_Rb_tree_node_baseS0_RS_(
    _Bool goes_left, struct tree_node *node, struct tree_node *parent, struct tree_node *header) {
  int side = goes_left ? BEFORE : AFTER;
  node->colour = BLACK;
  node->parent = parent;
  node->children[BEFORE] = node->children[AFTER] = NULL;
  parent->children[side] = node;
  if (parent == header) header->parent = header->children[AFTER] = node;
  else if (header->children[side] == parent) header->children[side] = node;
}

void *_ZSt28_Rb_tree_rebalance_for_erasePSt18_Rb_tree_node_baseRS_(struct tree_node *node, struct tree_node *header) {
  if (header->children[BEFORE] == node) header->children[BEFORE] = neighbour(node, AFTER);
  if (header->children[AFTER] == node) header->children[AFTER] = neighbour(node, BEFORE);
  struct tree_node *left = node->children[BEFORE], *right = node->children[AFTER], *parent = node->parent;
  if (left && right) {
    left->parent = outermost(right, BEFORE);
    left->parent->children[BEFORE] = left;
  }
  struct tree_node *heir = right ? right : left;
  if (heir) heir->parent = parent;
  if (parent == header) header->parent = heir;
  else parent->children[parent->children[AFTER] == node] = heir;
  return node;
}

/* Hash tables grow through 13, 29 and 59 buckets, as libstdc++'s do. */

struct rehash_policy { unsigned load_factor_bits; size_t next_resize; };
struct rehash { _Bool is_needed; size_t buckets; };

size_t _ZNKSt8__detail20_Prime_rehash_policy11_M_next_bktEm(struct rehash_policy *policy, size_t least) {
  enum { ONE_AS_FLOAT = 0x3f800000 };
  if (policy->load_factor_bits != ONE_AS_FLOAT) __lazytso_refuse("a `max_load_factor` other than 1 is not modelled");
  if (!least) return 1;
  return policy->next_resize = least <= 13 ? 13 : least <= 29 ? 29 : least | 1;
}

struct rehash _ZNKSt8__detail20_Prime_rehash_policy14_M_need_rehashEmmm(
    struct rehash_policy *policy, size_t buckets, size_t elements, size_t added) {
  size_t least = elements + added;
  if (least <= buckets && buckets > 1) return (struct rehash){0, 0};
  if (least < 2 * buckets) least = 2 * buckets;
  return (struct rehash){1, _ZNKSt8__detail20_Prime_rehash_policy11_M_next_bktEm(policy, least)};
}

/* Not libstdc++'s function, so the order of a table's elements may differ. */
size_t _ZSt11_Hash_bytesPKvmm(const unsigned char *bytes, size_t size, size_t hash) {
  for (size_t at = 0; at < size; at++) hash = hash * 33 + bytes[at];
  return hash;
}
