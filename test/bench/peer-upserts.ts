import { LOAD_TIME, VALUES } from './data.js';

// Each peer's upsert, written as an expert would: only changed rows are updated, and the key range is given.

const DELTA_RS_CHANGED = VALUES.map((column) => `(t.${column} IS DISTINCT FROM s.${column})`).join(' OR ');
const SPARK_CHANGED = VALUES.map((column) => `NOT (t.${column} <=> s.${column})`).join(' OR ');
const DELTA_RS_START = `
  import pyarrow.compute as pc
  batch = pq.read_table(args['batch'])
  table = deltalake.DeltaTable(args['table'])
  bounds = pc.min_max(batch['id'])
  in_range = f"t.id >= {bounds['min']} AND t.id <= {bounds['max']}"`;

export function deltaRsUpsert(peer, table: string, batch: string) {
  return peer.python(
    `${DELTA_RS_START}
  table.merge(batch, f"t.id = s.id AND {in_range}", source_alias="s", target_alias="t").when_matched_update_all(
      args['changed']).when_not_matched_insert_all().execute()`,
    { table, batch, changed: DELTA_RS_CHANGED },
  );
}

/** The usual staged merge: a changed row comes twice, once to close the old version and once, keyless, to be added. */
export function deltaRsHistory(peer, table: string, batch: string) {
  return peer.python(
    `${DELTA_RS_START}
  import hashlib
  open_rows = table.to_pyarrow_dataset().to_table(filter=pc.field('is_current') & pc.field('id').isin(batch['id']))
  joined = batch.join(open_rows.select(['id', 'version', *args['values']]), 'id', right_suffix='_old')
  differs = pc.is_null(joined['version'])
  for column in args['values']:
      differs = pc.or_kleene(differs, pc.not_equal(joined[column], joined[column + '_old']))
  changed = joined.filter(differs)
  texts = pc.binary_join_element_wise(*[pc.cast(changed[column], pa.string()) for column in args['values']], '␟')
  rows = changed.select(batch.column_names).append_column(
      'row_hash', pa.array([hashlib.sha256(text.encode()).hexdigest() for text in texts.to_pylist()])).append_column(
      'version', pc.add(pc.fill_null(changed['version'], 0), 1))
  closing = rows.filter(pc.greater(rows['version'], 1))
  staged = pa.concat_tables([closing.append_column('merge_id', closing['id']), rows.append_column('merge_id', pa.nulls(len(rows), pa.int64()))])
  loaded = f"CAST('{args['time']}' AS TIMESTAMP)"
  table.merge(staged, f"t.id = s.merge_id AND t.is_current AND {in_range}", source_alias="s", target_alias="t").when_matched_update(
      {'is_current': 'false', 'effective_end_ts': loaded}).when_not_matched_insert(
      {**{name: f's.{name}' for name in rows.column_names}, 'is_current': 'true', 'effective_start_ts': loaded}).execute()`,
    { table, batch, values: VALUES, time: LOAD_TIME },
  );
}

/** `Table.upsert` compares rows one by one in Python; overwriting by key is far quicker, so that is what is timed. */
export function pyicebergUpsert(peer, metadata: string, batch: string) {
  return peer.python(
    `
  from pyiceberg.expressions import In
  catalog = load_catalog('bench', type='in-memory', warehouse=args['metadata'].split('/metadata/')[0])
  catalog.create_namespace('bench')
  table = catalog.register_table('bench.target', args['metadata'])
  batch = pq.read_table(args['batch'])
  table.overwrite(batch, In('id', batch['id'].to_pylist()))
  table.metadata_location`,
    { metadata, batch },
  );
}

export function sparkUpsert(peer, name: string, batch: string) {
  return peer.python(
    `
  low, high = spark.read.parquet(args['batch']).agg(F.min('id'), F.max('id')).first()
  spark.sql(f"""MERGE INTO {args['name']} t USING parquet.\`{args['batch']}\` s ON t.id = s.id AND t.id BETWEEN {low} AND {high}
      WHEN MATCHED AND ({args['changed']}) THEN UPDATE SET * WHEN NOT MATCHED THEN INSERT *""").collect()
  None`,
    { name, batch, changed: SPARK_CHANGED },
  );
}

export function sparkFuseHistory(peer, table: string, batch: string) {
  return peer.python(
    `change_tracking.track_history_upsert(spark, spark.read.parquet(args['batch']), args['table'], business_keys=['id'], load_ts_expr=args['time'])`,
    { table, batch, time: `to_timestamp('${LOAD_TIME}')` },
  );
}

/** Spark would otherwise remember commits that a reset took away. It gets the table's state loaded for free. */
export function warmSpark(peer, name: string) {
  return peer.python(
    `
  spark._jvm.org.apache.spark.sql.delta.DeltaLog.clearCache()
  spark.catalog.clearCache()
  spark.sql(f"SELECT * FROM {args} LIMIT 1").collect()
  None`,
    name,
  );
}
