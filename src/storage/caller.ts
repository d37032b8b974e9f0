// For whom the work at hand is done. It travels with a request or a job instead of in its arguments, so that the
// table directory and the store can check every access, and a new route or operation can't forget to.

import { AsyncLocalStorage } from 'node:async_hooks';
import type { Access, Rights, Use } from './rights.js';

export interface Caller {
  /** Recorded with jobs and commits. Null for a key that has no name, and for Varve's own work. */
  readonly actor: string | null;
  /** Undefined is every right. */
  readonly rights: Rights | undefined;
}

/** A table, or a folder of files, that a request has named. */
export type Named = readonly [Exclude<Use, 'stored'>, string];

const callers = new AsyncLocalStorage<(Caller & { readonly named: Map<string, Named> }) | undefined>();

export function actingAs<T>(caller: Caller, work: () => T): T {
  return callers.run({ ...caller, named: new Map() }, work);
}

/** Goes on for the same actor, with another's rights. */
export function withRights<T>(rights: Rights | undefined, work: () => T): T {
  const outer = callers.getStore();
  return outer || rights ? callers.run({ actor: null, named: new Map(), ...outer, rights }, work) : work();
}

/** For Varve's own work, when something that a caller did has set it off. */
export function withoutCaller<T>(work: () => T): T {
  return callers.getStore() ? callers.run(undefined, work) : work();
}

export function hasCaller(): boolean {
  return callers.getStore() !== undefined;
}

export function currentActor(): string | null {
  return callers.getStore()?.actor ?? null;
}

export function currentRights(): Rights | undefined {
  return callers.getStore()?.rights;
}

/** All that has been named so far, in order of its text. Undefined when nobody keeps count. */
export function namedSoFar(): Named[] | undefined {
  const named = callers.getStore()?.named;
  return named && [...named].sort(([left], [right]) => (left < right ? -1 : 1)).map(([, entry]) => entry);
}

export function hasRight(access: Access, use: Use, place: string): boolean {
  return currentRights()?.allows(access, use, place) ?? true;
}

/** `shown` is how the refusal names it, since the place that a name leads to may be none of the caller's business. */
export function requireRight(access: Access, use: Use, place: string, shown = place): void {
  const caller = callers.getStore();
  if (caller?.rights?.allows(access, use, place) === false) throw caller.rights.refusal(access, shown);
  if (use !== 'stored') caller?.named.set(`${use} ${place}`, [use, place]);
}

/** For what tells of every table, or belongs to none. */
export function requireAllRights(access: Access, what: string): void {
  const rights = currentRights();
  if (rights && !rights.hasAll(access)) throw rights.refusal(access, `every table, which ${what} needs`);
}
