import type { Place } from './values/cell.js';

/** `_row` is a file's index times this, plus the row's index in that file. */
export const ROWS_PER_FILE = 1n << 40n;

export function rowNumber(fileIndex: number, { row }: Place): bigint {
  return BigInt(fileIndex) * ROWS_PER_FILE + BigInt(row - 1);
}

export function fileOfRow(number: bigint): number {
  return Number(number / ROWS_PER_FILE);
}

export function placeOfRow(number: bigint, fileNames: readonly string[]): Place {
  return { row: Number(number % ROWS_PER_FILE) + 1, file: fileNames[fileOfRow(number)] };
}

/** SQL for the `_row` of the first row in this row's file. */
export function fileStart(row: string): string {
  return `${row} - ${row} % ${ROWS_PER_FILE}`;
}
