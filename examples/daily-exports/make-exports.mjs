// Writes 30 days of a vendor's customer export, as such exports really come: node make-exports.mjs FOLDER

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import process from 'node:process';

const EMPTY_DAY = 9;
const PHONES_FROM = 12;

/** Each day one customer joins, every fifth day one leaves, and each one's points change once a week. */
function customersOn(day) {
  const ids = Array.from({ length: 20 + day }, (_, at) => at + 1).filter((id) => id > day / 5);
  return ids.map((id) => [
    id,
    id % 10 === 0 ? `qa${id}@test.example` : `customer${id}@mail.example`,
    '2023-06-15',
    id === 7 && day >= 20 ? 2 ** 40 : 100 * Math.floor((day + id) / 7),
    ...(day >= PHONES_FROM ? [`555-01${String(id).padStart(2, '0')}`] : []),
  ]);
}

/** Three bad rows, by day and customer: a short line, a date that is none, and points below zero. */
const FAULTS = {
  '4/11': (cells) => cells.slice(0, 2),
  '15/13': (cells) => cells.with(2, 'unknown'),
  '23/17': (cells) => cells.with(3, -5),
};

const folder = process.argv[2];
mkdirSync(folder, { recursive: true });
for (let day = 1; day <= 30; day++) {
  const header = ['Customer ID', 'E-Mail', 'Signed Up', 'Points', ...(day >= PHONES_FROM ? ['Phone'] : [])];
  const rows =
    day === EMPTY_DAY ? [] : customersOn(day).map((cells) => FAULTS[`${day}/${cells[0]}`]?.(cells) ?? cells);
  const name = `customers_2024-03-${String(day).padStart(2, '0')}.csv`;
  writeFileSync(join(folder, name), [header, ...rows].map((cells) => `${cells.join(',')}\n`).join(''));
}
