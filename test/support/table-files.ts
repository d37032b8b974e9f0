import { readdir, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';

import { parseJson, stringifyJson } from '../../src/common/json.js';

export function deltaCommitFile(table: string, version: number): string {
  return join(table, '_delta_log', `${String(version).padStart(20, '0')}.json`);
}

export async function newestMetadataFile(table: string): Promise<string> {
  const version = await readFile(join(table, 'metadata', 'version-hint.text'), 'utf8');
  return join(table, 'metadata', `v${version}.metadata.json`);
}

/** One value for an Iceberg metadata file, and one for each action of a Delta commit. */
export async function readJsonLines(path: string) {
  return (await readFile(path, 'utf8'))
    .trim()
    .split('\n')
    .map((line) => parseJson(line));
}

export function writeJsonLines(path: string, values): Promise<void> {
  return writeFile(path, values.map((value) => stringifyJson(value)).join('\n'));
}

/** `edit` changes each value in place. */
export async function editJsonLines(path: string, edit): Promise<void> {
  const values = await readJsonLines(path);
  values.forEach(edit);
  await writeJsonLines(path, values);
}

/** Every file below a folder, by its path from there, in order. */
export async function filesBelow(folder: string): Promise<string[]> {
  const entries = await readdir(folder, { recursive: true, withFileTypes: true });
  return entries
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name).slice(folder.length + 1))
    .sort();
}
