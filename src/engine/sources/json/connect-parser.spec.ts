import { parseJson } from '../../../common/json.js';
import { ConnectParser } from './connect-parser.js';

it('reads each record as it would alone, whatever came before it', () => {
  const parser = new ConnectParser();
  for (const text of [
    '{"schema":{"type":"int32"},"payload":1.50}',
    '{"schema":{"type":"int32"},"payload":null}',
    '{"schema":{"type":"int32"},"payload":1,"more":2}',
    '{"schema":{"type":"int64"},"payload":9007199254740993}',
    '{"schema":{"a":1,"payload":2},"payload":3}',
    '{"schema":"public","table":"orders","payload":{}}',
    '{"schema":null}',
    'null',
  ])
    expect(parser.parse(text)).toEqual(parseJson(text));
  expect(() => parser.parse('{"schema":null,"payload":NaN}')).toThrow();
});
