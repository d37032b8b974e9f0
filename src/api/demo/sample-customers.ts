// Invented customers, who are the same on every run.

import { createHash } from 'node:crypto';

export type Customer = {
  readonly id: number;
  readonly company: string;
  readonly plan: string;
  readonly seats: number;
  readonly monthly_fee: string;
  readonly country: string;
  readonly renews_on: string;
  readonly billing_id: bigint;
  readonly note: string | null;
};

export const CUSTOMER_SCHEMA = Object.entries({
  id: 'long',
  company: 'string',
  plan: 'string',
  seats: 'int',
  monthly_fee: 'decimal(10,2)',
  country: 'string',
  renews_on: 'date',
  billing_id: 'long',
  note: 'string',
}).map(([name, type]) => ({ name, type }));

const PLACES = 'Alder Basalt Cedar Dune Ember Fjord Granite Harbor Isle Juniper Kestrel Lärche Meadow'.split(
  ' ',
);
const TRADES = 'Labs Freight Foods Studio Energy Clinic Books Robotics Mills Travel Optics'.split(' ');
const COUNTRIES = 'SE DE US JP BR IN FR KE CA'.split(' ');
const PLANS = [
  { plan: 'starter', fee: 9 },
  { plan: 'team', fee: 14.5 },
  { plan: 'business', fee: 24 },
];
const NOTES = ['Asked for a quote', 'Pays by invoice', 'Trial extended', 'Moved office'];
const FIRST_CUSTOMERS = 400;
const NEW_EACH_MONTH = 12;

/** A number from 0 to below 1 that depends only on what is asked. */
function chance(...about: (string | number)[]): number {
  return createHash('sha256').update(about.join()).digest().readUInt32BE() / 2 ** 32;
}

function pick<Item>(items: readonly Item[], share: number): Item {
  return items[Math.floor(share * items.length)] as Item;
}

function customerIn(id: number, month: number): Customer {
  /** Drawn again in each month in which it changes. The first customers change often, so that their timelines are long. */
  const drawn = (column: string, rate: number): number => {
    let since = month;
    while (since > 0 && chance(id, column, since) >= (id <= 3 ? rate * 5 : rate)) since--;
    return chance(column, id, since);
  };
  const { plan, fee } = pick(PLANS, drawn('plan', 0.05));
  const seats = 2 + Math.floor(60 * drawn('seats', 0.07));
  const note = drawn('note', 0.04);
  return {
    id,
    company: `${pick(PLACES, chance(id, 'place'))} ${pick(TRADES, chance(id, 'trade'))}`,
    plan,
    seats,
    monthly_fee: (seats * fee).toFixed(2),
    country: pick(COUNTRIES, drawn('country', 0.01)),
    renews_on: new Date(Date.UTC(2025, 0, 1 + Math.floor(365 * drawn('renews', 0.03))))
      .toISOString()
      .slice(0, 10),
    billing_id: 2n ** 53n + BigInt(id) * 7919n,
    note: note < 0.6 ? null : pick(NOTES, (note - 0.6) / 0.4),
  };
}

/** Every customer of a month, counted from 0. Some leave for a month or two, and come back. */
export function customersIn(month: number): Customer[] {
  const ids = Array.from({ length: FIRST_CUSTOMERS + NEW_EACH_MONTH * month }, (_, index) => index + 1);
  const isAway = (id: number): boolean =>
    id === 1 ? month === 2 : month > 0 && chance(id, 'away', month) < 0.025;
  return ids.filter((id) => !isAway(id)).map((id) => customerIn(id, month));
}
