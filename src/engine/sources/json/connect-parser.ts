import { type JsonValue, parseJson } from '../../../common/json.js';

const BEFORE_SCHEMA = '{"schema":';
const BEFORE_PAYLOAD = ',"payload":';

/** Kafka Connect repeats the whole schema before each payload. One that is the same as the last is not parsed again. */
export class ConnectParser {
  /** Of all the text that was parsed. */
  parsedLength = 0;
  private last: { readonly head: string; readonly schema: JsonValue } | undefined;

  /** Gives what `parseJson` would, for any text. */
  parse(text: string): JsonValue {
    const isWrapped = text.startsWith(BEFORE_SCHEMA) && text.endsWith('}');
    return (isWrapped ? this.inParts(text) : undefined) ?? this.counted(text);
  }

  private inParts(text: string): JsonValue | undefined {
    try {
      if (text.slice(0, this.last?.head.length) !== this.last?.head) {
        const end = text.indexOf(BEFORE_PAYLOAD);
        if (end < 0) return undefined;
        const schema = this.counted(text.slice(BEFORE_SCHEMA.length, end));
        this.last = { head: text.slice(0, end + BEFORE_PAYLOAD.length), schema };
      }
      return { schema: this.last.schema, payload: this.counted(text.slice(this.last.head.length, -1)) };
    } catch {
      return undefined;
    }
  }

  private counted(text: string): JsonValue {
    this.parsedLength += text.length;
    return parseJson(text);
  }
}
