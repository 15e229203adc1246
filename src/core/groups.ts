/** Adds an item to the list under a key, unless it is the last one there already. */
export function addTo<Key, Item>(table: Map<Key, Item[]>, key: Key, item: Item): void {
  const items = table.get(key);
  if (!items) table.set(key, [item]);
  else if (items.at(-1) !== item) items.push(item);
}
