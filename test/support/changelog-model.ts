/** The changelog's rule, done the slow and obvious way. Rows are equal when their `text` is. */

export interface ModelRow {
  readonly key: string;
  readonly text: string;
}

export interface ModelChange extends ModelRow {
  readonly step: number;
  readonly sign: number;
}

export type Collapse = 'net' | 'none' | 'latest';

/** Each change cancels the latest earlier, uncancelled, opposite change of an equal row. */
function cancelInTurn(changes: readonly ModelChange[]): ModelChange[] {
  const left: ModelChange[] = [];
  for (const change of changes) {
    const opposite = left.findLastIndex(({ text, sign }) => text === change.text && sign === -change.sign);
    if (opposite >= 0) left.splice(opposite, 1);
    else left.push(change);
  }
  return left;
}

export function survivors(changes: readonly ModelChange[], collapse: Collapse): ModelChange[] {
  const steps = [...new Set(changes.map(({ step }) => step))].sort((left, right) => left - right);
  const withinSteps = steps.flatMap((step) => cancelInTurn(changes.filter((change) => change.step === step)));
  return collapse === 'net' ? cancelInTurn(withinSteps) : withinSteps;
}

/** What happened between `states[from]` and `states[to]`, as if every commit rewrote the whole table. */
export function changesBetween(
  states: readonly (readonly ModelRow[])[],
  from: number,
  to: number,
): ModelChange[] {
  return states.flatMap((state, step) =>
    step > from && step <= to
      ? [
          ...(states[step - 1] ?? []).map((row) => ({ ...row, step, sign: -1 })),
          ...state.map((row) => ({ ...row, step, sign: 1 })),
        ]
      : [],
  );
}

/** Each row of the changelog as `step type text`, sorted. With `paired`, no key may repeat within a state. */
export function modelChangelog(
  changes: readonly ModelChange[],
  collapse: Collapse,
  paired: boolean,
): string[] {
  const left = survivors(changes, collapse);
  const isLast = (change: ModelChange) =>
    !left.some(({ key, step }) => key === change.key && step > change.step);
  const hasPartner = (change: ModelChange) =>
    left.some(
      ({ key, sign, step }) =>
        key === change.key && sign !== change.sign && (collapse === 'net' || step === change.step),
    );
  return left
    .filter((change) => collapse !== 'latest' || isLast(change))
    .map((change) => {
      const [removal, addition] =
        paired && hasPartner(change) ? ['UPDATE_BEFORE', 'UPDATE_AFTER'] : ['DELETE', 'INSERT'];
      return `${change.step} ${change.sign < 0 ? removal : addition} ${change.text}`;
    })
    .sort();
}
