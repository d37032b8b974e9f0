import { remember } from '../../../common/collections.js';
import { VarveError } from '../../../common/errors.js';
import { type Field, field, INT, LONG, type PrimitiveType } from '../../../common/schema.js';
import type { PartitionField, Transform } from '../../data-file.js';
import type { LineageColumns, TableMetadata } from '../../table.js';
import { transformResultType } from '../../transforms.js';
import { currentSchema, type FieldJson, type MetadataJson, type SpecFieldJson } from './metadata.js';
import { readNameMapping } from './name-mapping.js';
import { pathToField, readField, readPrimitiveType } from './schema-reader.js';

export const MARKER_PREFIX = 'varve.marker.';
export const COMMENT = 'comment';

export const LINEAGE: LineageColumns = {
  rowId: { ...field('_row_id', LONG), id: 2147483540 },
  rowVersion: { ...field('_last_updated_sequence_number', LONG), id: 2147483539 },
};

export interface SpecField {
  readonly json: SpecFieldJson;
  /** These two are undefined for a transform, or a source's type, that Varve does not know. */
  readonly transform: Transform | undefined;
  readonly type: PrimitiveType | undefined;
}

export interface Spec {
  readonly id: number;
  readonly fields: readonly SpecField[];
}

/** The table as seen through one of its schemas. */
export interface SchemaView {
  readonly metadata: TableMetadata;
  /** For each of `metadata.partitionFields`, its place in the default spec. */
  readonly partitionPlaces: readonly number[];
}

function readTransform(text: string): Transform | undefined {
  const [, sized, size] = /^(bucket|truncate)\[([1-9]\d*)\]$/.exec(text) ?? [];
  if (sized === 'bucket') return { kind: sized, count: Number(size) };
  if (sized === 'truncate') return { kind: sized, width: Number(size) };
  const kind = (['identity', 'year', 'month', 'day', 'hour', 'void'] as const).find((name) => name === text);
  return kind && { kind };
}

/** A table's schemas and partition specs in Varve's terms. Each is converted when first needed. */
export class TableLayout {
  private readonly specs = new Map<number, Spec>();
  private readonly views = new Map<number, SchemaView>();
  private readonly comparedFields = new Map<string, Field[]>();

  constructor(private readonly json: MetadataJson) {}

  get defaultSpec(): Spec {
    return this.spec(this.json['default-spec-id']);
  }

  spec(id: number): Spec {
    return remember(this.specs, id, () => {
      const spec = this.json['partition-specs'].find((candidate) => candidate['spec-id'] === id);
      if (!spec) throw missing(`partition spec ${id}`);
      return { id, fields: spec.fields.map((json) => this.specField(json)) };
    });
  }

  /** The current schema stands in for one that a snapshot does not name, or that has been removed. */
  view(schemaId = this.json['current-schema-id']): SchemaView {
    return remember(this.views, schemaId, () => {
      const schema = this.json.schemas.find((candidate) => candidate['schema-id'] === schemaId);
      return this.viewOf((schema ?? currentSchema(this.json)).fields);
    });
  }

  /** The columns that an equality delete compares, cut down to these fields. They may have been dropped. */
  equalityFields(ids: readonly number[]): Field[] {
    return remember(this.comparedFields, ids.join(), () => {
      const paths = ids.map((id) => {
        const path = this.newestPathTo(id);
        if (!path) throw missing(`column with the id ${id}, which an equality delete compares`);
        return path;
      });
      const mapped = readNameMapping(this.json.properties);
      return mergePaths(paths).map((column) => readField(column, mapped));
    });
  }

  private newestPathTo(id: number | undefined): FieldJson[] | undefined {
    for (const schema of [currentSchema(this.json), ...this.json.schemas.toReversed()]) {
      const path = pathToField(schema.fields, id);
      if (path) return path;
    }
    return undefined;
  }

  private specField(json: SpecFieldJson): SpecField {
    const transform = readTransform(json.transform);
    const source = this.newestPathTo(json['source-id'])?.at(-1)?.type;
    const sourceType = typeof source === 'string' ? readPrimitiveType(source) : undefined;
    const type = transform && sourceType && transformResultType(transform, sourceType);
    return { json, transform, type: type ?? (transform?.kind === 'void' ? INT : undefined) };
  }

  private viewOf(columns: readonly FieldJson[]): SchemaView {
    const partitions = this.defaultSpec.fields.flatMap(({ json, transform, type }, place) => {
      const source = pathToField(columns, json['source-id'])?.map(({ name }) => name);
      if (!source || !transform || !type) return [];
      return [{ place, field: { name: json.name, source, transform, type } satisfies PartitionField }];
    });
    const { [COMMENT]: comment, ...properties } = this.json.properties;
    const mapped = readNameMapping(properties);
    return {
      partitionPlaces: partitions.map(({ place }) => place),
      metadata: {
        schema: columns.map((column) => readField(column, mapped)),
        matching: 'id',
        partitionFields: partitions.map((partition) => partition.field),
        properties: Object.fromEntries(
          Object.entries(properties).filter(([name]) => !name.startsWith(MARKER_PREFIX)),
        ),
        comment,
        lineage: this.json['format-version'] >= 3 ? LINEAGE : undefined,
      },
    };
  }
}

function mergePaths(paths: readonly (readonly FieldJson[])[]): FieldJson[] {
  const tops = new Map(paths.flatMap(([top]) => (top ? [[top.id, top] as const] : [])));
  return [...tops.values()].map((top) => {
    const below = paths.filter((path) => path[0]?.id === top.id).map((path) => path.slice(1));
    const whole = below.some((path) => path.length === 0);
    return whole ? top : { ...top, type: { type: 'struct', fields: mergePaths(below) } };
  });
}

function missing(what: string): VarveError {
  return new VarveError(
    'corrupt_table',
    `The table's metadata has no ${what}. Open an earlier metadata file, or repair it with the engine that wrote it.`,
  );
}
