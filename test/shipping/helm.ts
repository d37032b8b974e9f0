import { parseAllDocuments } from 'yaml';

import { tools } from '../support/servers/tools.js';
import { run } from './shell.js';

const CHART = 'helm/varve';

interface Variable {
  readonly name: string;
  readonly value?: string;
  readonly valueFrom?: { readonly secretKeyRef: { readonly name: string; readonly key: string } };
}

interface Pod {
  readonly metadata: { readonly labels: Record<string, string> };
  readonly spec: { readonly containers: readonly { readonly env: readonly Variable[] }[] };
}

export interface Resource {
  readonly kind: string;
  readonly metadata: Pod['metadata'] & { readonly name: string };
  readonly spec: { readonly template?: Pod; readonly selector?: Record<string, unknown> };
}

/** Rendered resources by `Kind/name`. */
export type Release = Record<string, Resource>;

export function lint(values: object): Promise<string> {
  return run(tools.helm(), ['lint', '--strict', CHART, '--values', '-'], { input: JSON.stringify(values) });
}

export async function render(values: object, name = 'varve'): Promise<Release> {
  const args = ['template', name, CHART, '--values', '-'];
  const documents = parseAllDocuments(await run(tools.helm(), args, { input: JSON.stringify(values) }));
  const [error] = documents.flatMap((document) => document.errors);
  if (error) throw error;
  const resources: Resource[] = documents.map((document) => document.toJS()).filter(Boolean);
  return Object.fromEntries(resources.map((item) => [`${item.kind}/${item.metadata.name}`, item]));
}

export function podOf(release: Release, component: string): Pod['spec'] | undefined {
  return release[`Deployment/varve-${component}`]?.spec.template?.spec;
}

/** A pod's variables, with those from a Secret as `secret:name/key`. */
export function envOf(release: Release, component: string): Record<string, string | undefined> {
  const variables = podOf(release, component)?.containers[0]?.env ?? [];
  const entries = variables.map(({ name, value, valueFrom }) => [
    name,
    valueFrom ? `secret:${valueFrom.secretKeyRef.name}/${valueFrom.secretKeyRef.key}` : value,
  ]);
  const env = Object.fromEntries(entries);
  if (Object.keys(env).length < entries.length) throw new Error(`${component} lists a variable twice`);
  return env;
}

/** The names of the Services, or of the Deployments' pods, that a resource's selector matches. */
export function selectedBy(release: Release, key: string): string[] {
  const { kind, spec } = release[key] ?? {};
  const wanted = Object.entries(spec?.selector?.matchLabels ?? spec?.selector ?? {});
  return Object.values(release)
    .filter((item) => item.kind === (kind === 'ServiceMonitor' ? 'Service' : 'Deployment'))
    .filter((item) => {
      const { labels } = (item.spec.template ?? item).metadata;
      return wanted.every(([label, value]) => labels[label] === value);
    })
    .map((item) => item.metadata.name);
}
