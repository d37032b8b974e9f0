import { createHash } from 'node:crypto';

/** `VARVE_ACCESS` for keys whose secret is `<name>-key`. */
export function accessSetting(rights: Record<string, { read?: string[]; write?: string[] }>): string {
  return JSON.stringify(
    Object.entries(rights).map(([name, patterns]) => ({
      name,
      key_sha256: createHash('sha256').update(`${name}-key`).digest('hex'),
      ...patterns,
    })),
  );
}
