import { readdirSync } from 'node:fs';

import type { Subject } from './subject.js';

const FOLDER = new URL('../behaviour/', import.meta.url);

/** Every `…Behaviour` that test/behaviour exports, by name, so that a new suite runs everywhere unasked. */
export async function allBehaviours(): Promise<[string, (subject: Subject) => void][]> {
  const found = [];
  for (const file of readdirSync(FOLDER).filter((name) => name.endsWith('.ts'))) {
    const exported = await import(`../behaviour/${file.replace(/\.ts$/, '.js')}`);
    found.push(...Object.entries(exported).filter(([name]) => name.endsWith('Behaviour')));
  }
  return found;
}
