import type { Catalog } from '../format.js';
import type { Properties } from '../table-properties.js';
import { type CatalogOptions, refuseCatalog } from './access/catalog-settings.js';
import { GlueCatalog } from './glue/glue-catalog.js';
import { RestCatalog } from './rest/rest-catalog.js';
import { UnityCatalog } from './unity/unity-catalog.js';

/** Checks the properties at once. The catalog itself is first called when a request needs it. */
export function openCatalog(name: string, properties: Properties, options: CatalogOptions): Catalog {
  switch (properties.type?.toLowerCase() ?? 'rest') {
    case 'rest':
      return new RestCatalog(name, properties, options);
    case 'glue':
      return new GlueCatalog(name, properties, options);
    case 'unity':
      return new UnityCatalog(name, properties, options);
    default:
      return refuseCatalog(name, 'must be of the type "rest", "glue" or "unity"');
  }
}
