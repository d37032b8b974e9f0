import { messageOf } from '../../../common/errors.js';
import { isJsonObject, type JsonValue, parseJson } from '../../../common/json.js';
import { unreadable } from '../files/local-file.js';
import type { TextFile } from '../files/text-encoding.js';
import { isList } from '../values/from-json.js';
import { inlineRecords, type JsonRecord, type JsonRecords } from './json-rows.js';
import { JsonSplitter, type JsonText } from './json-splitter.js';

export function fileRecords(files: readonly TextFile[]): JsonRecords {
  return async function* () {
    for (const file of files) yield* recordsOf(file);
  };
}

async function* recordsOf(file: TextFile): AsyncIterable<JsonRecord[]> {
  let row = 0;
  for await (const texts of textsOf(file)) {
    const values = texts.map((text) => parse(file, text));
    const replyRows = values.length === 1 && row === 0 ? rowsOfReply(values[0], file) : undefined;
    if (replyRows) {
      for await (const batch of inlineRecords(replyRows)()) {
        yield batch.map(({ value }) => ({
          value,
          fileIndex: file.index,
          place: { row: ++row, file: file.name },
        }));
      }
      continue;
    }
    yield texts.map(({ line }, at) => ({
      value: values[at] ?? null,
      fileIndex: file.index,
      place: { row: ++row, file: file.name, line },
    }));
  }
}

async function* textsOf(file: TextFile): AsyncIterable<JsonText[]> {
  const splitter = new JsonSplitter((problem) => {
    throw unreadable(file.name, problem);
  });
  for await (const chunk of file.text()) yield splitter.push(chunk);
  yield splitter.end();
}

function parse(file: TextFile, { text, line }: JsonText): JsonValue {
  try {
    return parseJson(text);
  } catch (error) {
    const reason =
      error instanceof RangeError ? 'it nests too deep' : messageOf(error).replace(/\s+/g, ' ').slice(0, 200);
    const wayOut = /[:,[]\s*-?(?:NaN|Infinity)\b/.test(text)
      ? 'Write NaN and Infinity as strings, and a missing value as null.'
      : 'Correct it.';
    throw unreadable(
      file.name,
      `the record that starts on line ${line} is not valid JSON (${reason}). ${wayOut}`,
      error,
    );
  }
}

/** Varve's own JSON reply, saved as a file. */
function rowsOfReply(value: JsonValue | undefined, file: TextFile): readonly JsonValue[] | undefined {
  if (!isJsonObject(value) || !isList(value.rows) || !isList(value.schema)) return undefined;
  if (!value.schema.every((column) => isJsonObject(column) && column.name && column.type)) return undefined;
  if (!value.next_page_token) return value.rows;
  throw unreadable(file.name, 'it is only one page of a reply. Save the whole result, with format=ndjson.');
}
