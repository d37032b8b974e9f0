import { chmod, constants, copyFile } from 'node:fs/promises';
import {
  BLOB,
  type DuckDBConnection,
  DuckDBScalarFunction,
  type DuckDBType,
  VARCHAR,
} from '@duckdb/node-api';
import { messageOf, unlessThrown } from '../../../common/errors.js';
import { parseJson } from '../../../common/json.js';
import type { Scalar } from '../../../common/schema.js';
import { LENGTH_DIGITS, packVariant, variantJson, variantKey } from '../../../common/variant.js';
import { VARIANT_FUNCTIONS } from '../../sql/dialect.js';
import { editFooter } from '../parquet/footer.js';
import { exposeVariants } from '../parquet/variant-layout.js';
import { fromScalar, scalarAt } from './vectors.js';

export function registerVariantFunctions(connection: DuckDBConnection): void {
  const register = <T extends Scalar>(
    name: string,
    takes: DuckDBType,
    gives: DuckDBType,
    convert: (value: T) => Scalar,
  ): void =>
    connection.registerScalarFunction(
      DuckDBScalarFunction.create({
        name,
        parameterTypes: [takes],
        returnType: gives,
        mainFunction(call, chunk, output) {
          try {
            const input = chunk.getColumnVector(0);
            for (let row = 0; row < chunk.rowCount; row++) {
              const value = scalarAt(input, row);
              output.setItem(
                row,
                value === null ? null : fromScalar(convert(value as T), { kind: 'variant' }),
              );
            }
            output.flush();
          } catch (error) {
            call.setError(messageOf(error));
          }
        },
      }),
    );
  register(VARIANT_FUNCTIONS.json, BLOB, VARCHAR, variantJson);
  register(VARIANT_FUNCTIONS.key, BLOB, VARCHAR, variantKey);
  register(
    VARIANT_FUNCTIONS.parse,
    VARCHAR,
    BLOB,
    (text: string) => unlessThrown(() => packVariant(parseJson(text))) ?? null,
  );
}

/** Such a query needs the main thread while it runs, so that thread must never wait for it, as closing a stream does. */
export function callsJavaScript(sql: string): boolean {
  return Object.values(VARIANT_FUNCTIONS).some((name) => sql.includes(name));
}

/** From a variant's group, as `exposeVariants` leaves it. */
export function packedSql(group: string, isShredded: boolean): string {
  const parts = isShredded
    ? `CAST(variant_to_parquet_variant(struct_extract_at(${group}, 1)) AS STRUCT(metadata BLOB, value BLOB))`
    : group;
  const part = (name: string): string => `struct_extract(${parts}, '${name}')`;
  const length = `encode(printf('%0${LENGTH_DIGITS}x', octet_length(${part('metadata')})))`;
  // A group that is there without a value holds JSON's null.
  return `CASE WHEN ${group} IS NOT NULL THEN ${length} || ${part('metadata')} || coalesce(${part('value')}, '\\x00'::BLOB) END`;
}

export function partSql(packed: string, part: 'metadata' | 'value'): string {
  const end = `${LENGTH_DIGITS} + CAST('0x' || decode(array_slice(${packed}, 1, ${LENGTH_DIGITS})) AS BIGINT)`;
  return `array_slice(${packed}, ${part === 'metadata' ? `${LENGTH_DIGITS + 1}, ${end}` : `${end} + 1, -1`})`;
}

/** DuckDB takes a footer only from the file itself, so the edit needs a copy. */
export async function copyExposingVariants(path: string, size: number, copy: string): Promise<void> {
  await copyFile(path, copy, constants.COPYFILE_FICLONE);
  await chmod(copy, 0o600);
  await editFooter(copy, size, exposeVariants);
}
