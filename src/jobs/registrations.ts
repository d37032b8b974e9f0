import { Injectable } from '@nestjs/common';
import { lazy } from '../common/collections.js';
import { Database } from './database/database.js';

/** Names for tables outside the warehouse. */
@Injectable()
export class Registrations {
  /** An embedded database has no other writer, so its names are read once. */
  private known = this.unread();

  constructor(private readonly database: Database) {}

  async locationOf(name: string): Promise<string | undefined> {
    if (this.database.embedded) return (await this.known()).get(name);
    const [row] = await this.database.query<{ location: string }>(
      'SELECT location FROM varve.registrations WHERE name = $1',
      [name],
    );
    return row?.location;
  }

  all(): Promise<{ name: string; location: string }[]> {
    return this.database.query('SELECT name, location FROM varve.registrations');
  }

  async put(name: string, location: string): Promise<void> {
    await this.database.query(
      'INSERT INTO varve.registrations VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET location = $2',
      [name, location],
    );
    this.known = this.unread();
  }

  /** False when there was none. */
  async forget(name: string): Promise<boolean> {
    const rows = await this.database.query('DELETE FROM varve.registrations WHERE name = $1 RETURNING name', [
      name,
    ]);
    this.known = this.unread();
    return rows.length > 0;
  }

  private unread(): () => Promise<Map<string, string>> {
    return lazy(async () => new Map((await this.all()).map(({ name, location }) => [name, location])));
  }
}
