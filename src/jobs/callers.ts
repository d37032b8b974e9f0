import { Inject, Injectable } from '@nestjs/common';
import { SETTINGS, type Settings } from '../config/settings.js';
import { ownFolder } from '../engine/index.js';
import { actingAs, type Caller, withRights } from '../storage/caller.js';
import { Rights } from '../storage/rights.js';
import { Registrations } from './registrations.js';

/** Gives a key's name the rights that it has now. Null stands for a key without a name, and for Varve itself. */
@Injectable()
export class Callers {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly registrations: Registrations,
  ) {}

  async find(actor: string | null): Promise<Caller | undefined> {
    // Where no key has a name there is nothing to check or record, and promises run faster without a context.
    if (actor === null && this.settings.namedKeys.length === 0) return undefined;
    return { actor, rights: await this.rightsOf(actor) };
  }

  async actAs<T>(actor: string | null, work: () => Promise<T>): Promise<T> {
    const caller = await this.find(actor);
    return caller ? actingAs(caller, work) : work();
  }

  /** A pipeline or mirror runs with its declarer's rights, whoever has started it. */
  async withRightsOf<T>(declarer: string | undefined, work: () => Promise<T>): Promise<T> {
    return withRights(await this.rightsOf(declarer ?? null), work);
  }

  /** A name that is no longer set has none. */
  private async rightsOf(name: string | null): Promise<Rights | undefined> {
    if (name === null) return undefined;
    const { warehouse, namedKeys } = this.settings;
    const { read = [], write = [] } = namedKeys.find((key) => key.name === name) ?? {};
    const registered = await this.registrations.all();
    return new Rights(name, { read, write }, { warehouse, ownFolder: ownFolder(warehouse), registered });
  }
}
