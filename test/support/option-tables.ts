import { format, resolveConfig } from 'prettier';

import { readPage, ROOT } from './markdown.js';

interface Described {
  readonly description?: string;
  readonly enum?: readonly string[];
}

interface OpenApi {
  readonly components: { readonly schemas: Record<string, { properties?: Record<string, Described> }> };
  readonly paths: Record<string, { get?: { parameters: (Described & { name: string })[] } }>;
}

const MARKED = /^(<!-- options: (\S+) (.*) -->)\n[^]*?^<!-- end -->$/gm;

const api = JSON.parse(readPage('openapi/openapi.json')) as OpenApi;

/** The fields of a schema, or the parameters of a GET route. */
export function optionsOf(owner: string): Record<string, Described> {
  const parameters = api.paths[owner]?.get?.parameters;
  if (parameters) return Object.fromEntries(parameters.map((parameter) => [parameter.name, parameter]));
  return api.components.schemas[owner]?.properties ?? {};
}

function row(owner: string, name: string): string {
  const { description, enum: choices = [] } = optionsOf(owner)[name] ?? {};
  if (description === undefined) throw new Error(`The OpenAPI file describes no "${name}" in ${owner}.`);
  const spelt = choices.map((choice) => `\`${choice}\``);
  const listed = spelt.every((choice) => description.includes(choice)) ? '' : ` One of ${spelt.join(', ')}.`;
  return `| \`${name}\` | ${description}${listed} |`;
}

/** The page, with a fresh table between each `<!-- options: OWNER NAME… -->` and its `<!-- end -->`. */
export async function withOptionTables(page: string): Promise<string> {
  const filled = readPage(page).replace(MARKED, (_, marker: string, owner: string, names: string) => {
    const rows = names.split(' ').map((name) => row(owner, name));
    return [marker, '', '| Option | Meaning |', '| - | - |', ...rows, '', '<!-- end -->'].join('\n');
  });
  const filepath = `${ROOT}${page}`;
  return format(filled, { ...(await resolveConfig(filepath)), filepath });
}
