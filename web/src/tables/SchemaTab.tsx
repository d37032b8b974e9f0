import { Curl } from '../ui/Curl';
import { counted } from '../ui/format';
import { Badge, CommitLink } from '../ui/marks';
import { Facts, List, Section } from '../ui/Page';
import { useTableFacts } from './table-facts';

export function SchemaTab() {
  const { name, schema, keys, location, snapshot_id, partition_by, table_properties } = useTableFacts();
  const properties = Object.entries(table_properties).sort();
  return (
    <>
      <Facts
        facts={{
          Location: <span className="mono breaks">{location}</span>,
          Snapshot: snapshot_id && <CommitLink table={name} snapshot={snapshot_id} />,
          'Partitioned by': partition_by.join(', '),
        }}
      />
      <Section
        title={counted(schema.length, 'column')}
        actions={<Curl call={(varve) => varve.getTable({ path: { table: name } })} />}
      >
        <List columns={['Name', 'Type', 'Rules', 'Comment']}>
          {schema.map((column) => (
            <tr key={column.name}>
              <td className="strong">{column.name}</td>
              <td className="mono breaks">{column.type}</td>
              <td>
                <span className="row">
                  {keys.includes(column.name) && <Badge tone="busy">key</Badge>}
                  {column.nullable === false && <Badge>not null</Badge>}
                </span>
              </td>
              <td className="muted">{column.comment}</td>
            </tr>
          ))}
        </List>
      </Section>
      {properties.length > 0 && (
        <Section title="Properties">
          <List columns={['Name', 'Value']}>
            {properties.map(([property, value]) => (
              <tr key={property}>
                <td className="mono">{property}</td>
                <td className="mono breaks">{value}</td>
              </tr>
            ))}
          </List>
        </Section>
      )}
    </>
  );
}
