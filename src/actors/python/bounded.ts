/** A map that starts afresh when it is full. */
export class Bounded<Key, Item> extends Map<Key, Item> {
  constructor(private readonly most: number) {
    super();
  }

  override set(key: Key, item: Item): this {
    if (this.size >= this.most) this.clear();
    return super.set(key, item);
  }
}
