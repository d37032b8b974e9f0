import { Varve } from 'varve-client';

/** One request. The same function is sent, and copied as `curl`. */
export type Call<Reply = unknown> = (varve: Varve, signal?: AbortSignal) => Promise<Reply>;

const STORED_KEY = 'varve.key';

export function currentKey(): string | undefined {
  return sessionStorage.getItem(STORED_KEY) ?? localStorage.getItem(STORED_KEY) ?? undefined;
}

export function connect(key = currentKey()): Varve {
  return new Varve({ url: location.origin, key, retries: 2 });
}

/** The key lasts as long as the tab, unless it is to be remembered. */
export function storeKey(key: string, remember: boolean): void {
  forgetKey();
  (remember ? localStorage : sessionStorage).setItem(STORED_KEY, key);
}

export function forgetKey(): void {
  sessionStorage.removeItem(STORED_KEY);
  localStorage.removeItem(STORED_KEY);
}
