/** The members that some JSON objects have had so far, and in what order. Names are compared without regard to case. */
export class MemberOrder {
  /** As first spelled. */
  readonly names: string[] = [];
  private readonly counts = new Map<string, { objects: number }>();
  private objects = 0;

  observe(names: readonly string[]): void {
    this.objects++;
    let previous: string | undefined;
    for (const name of names) {
      const count =
        this.counts.get(name) ?? this.counts.get(name.toLowerCase()) ?? this.insert(name, previous);
      count.objects++;
      previous = name;
    }
  }

  get hasObjects(): boolean {
    return this.objects > 0;
  }

  /** Whether any object has left the member out. */
  isOptional(name: string): boolean {
    return (this.counts.get(name.toLowerCase())?.objects ?? 0) < this.objects;
  }

  spellingOf(name: string): string | undefined {
    return this.counts.has(name.toLowerCase())
      ? this.names.find((known) => known.toLowerCase() === name.toLowerCase())
      : undefined;
  }

  private insert(name: string, after: string | undefined): { objects: number } {
    const count = { objects: 0 };
    this.counts.set(name, count).set(name.toLowerCase(), count);
    this.names.splice(after === undefined ? 0 : this.names.lastIndexOf(after) + 1, 0, name);
    return count;
  }
}
