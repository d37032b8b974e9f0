import { parseJson, type Row, stringifyJson } from 'varve-client';
import { usePages } from '../api/queries';
import { useParameters } from '../app/addresses';
import { cellOf, textOf } from '../grid/values';
import { likelyKeys, useColumnsParameter, useTableFacts } from '../tables/table-facts';
import { Curl } from '../ui/Curl';
import { ColumnsField, TextField } from '../ui/fields';
import { Section } from '../ui/Page';
import { Empty, Loaded, More, Warnings } from '../ui/states';
import { Events } from './Events';
import { Periods } from './Periods';

export function TimelineTab() {
  const table = useTableFacts();
  const [{ key: text = '{}' }, change] = useParameters();
  const given = parseJson(text) as Row;
  const named = Object.keys(given);
  const [keys, setKeys] = useColumnsParameter('keys', named.length > 0 ? named : likelyKeys(table));
  const complete = keys.length > 0 && keys.every((name) => named.includes(name));
  const key = stringifyJson(Object.fromEntries(keys.map((name) => [name, given[name]])));
  const path = { table: table.name };
  const query = usePages(
    ['timeline', table.name, key],
    (varve, page_token) => varve.getTimeline({ path, query: { key, limit: 200, page_token } }),
    { enabled: complete },
  );
  return (
    <>
      <div className="toolbar">
        {table.keys.length === 0 && (
          <ColumnsField label="Key" columns={table.columns} value={keys} onChange={setKeys} />
        )}
        {keys.map((name) => (
          <TextField
            key={name}
            label={name}
            value={named.includes(name) ? textOf(cellOf(given, name)) : undefined}
            onChange={(value) =>
              change({ key: stringifyJson({ ...given, [name]: value }), keys: JSON.stringify(keys) })
            }
          />
        ))}
        <span className="push" />
        <Curl call={(varve) => varve.getTimeline({ path, query: { key } })} disabled={!complete} />
      </div>
      {!complete ? (
        <Empty title="Follow one key through every commit">
          Type a key above, or follow the link on any row.
        </Empty>
      ) : (
        <Loaded query={query}>
          {(pages) => {
            const events = pages.flatMap((page) => page.events);
            if (events.length === 0)
              return (
                <Empty title="No row has had this key">
                  That holds as far back as the table's history goes.
                </Empty>
              );
            return (
              <>
                {pages[0]?.since && (
                  <Warnings
                    warnings={[
                      `Snapshots before ${pages[0].since} are gone. All that happened until then is put down to that one.`,
                    ]}
                  />
                )}
                {events.some(({ period }) => period) && (
                  <Section title="Periods">
                    <Periods events={events} table={table} />
                  </Section>
                )}
                <Events events={events} table={table} />
                <More query={query} />
              </>
            );
          }}
        </Loaded>
      )}
    </>
  );
}
