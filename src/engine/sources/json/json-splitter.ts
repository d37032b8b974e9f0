/** The text of one record, and the line on which it starts. */
export interface JsonText {
  readonly text: string;
  readonly line: number;
}

const MAX_RECORD_LENGTH = 64 * 1024 * 1024;
const [QUOTE, BACKSLASH, COMMA, NEWLINE, SPACE] = [0x22, 0x5c, 0x2c, 0x0a, 0x20];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

/**
 * Cuts a stream of JSON into records without parsing them: values that follow one another, on a line each
 * or not, and the elements of a list at the top.
 */
export class JsonSplitter {
  private inList = false;
  private needsComma = false;
  private depth = 0;
  private inString = false;
  private escaped = false;
  private line = 1;
  /** The record under way: what earlier chunks held of it. */
  private open: JsonText | undefined;

  constructor(private readonly fail: (problem: string) => never) {}

  push(chunk: string): JsonText[] {
    const records: JsonText[] = [];
    let at = 0;
    while (at < chunk.length) {
      if (!this.open && !this.startsRecord(chunk.charCodeAt(at))) {
        at++;
        continue;
      }
      const { text, line } = this.open ?? { text: '', line: this.line };
      const end = this.endOfRecord(chunk, at);
      const record = { text: text + chunk.slice(at, end), line };
      if (record.text.length > MAX_RECORD_LENGTH) {
        this.fail(
          `the record that starts on line ${line} is longer than 64 MiB. Put the rows in a list at the top, or one on each line.`,
        );
      }
      this.open = end === undefined ? record : undefined;
      if (end === undefined) break;
      records.push(record);
      this.needsComma = this.inList;
      at = end;
    }
    return records;
  }

  end(): JsonText[] {
    const records = this.push(' ');
    if (this.open)
      this.fail(`the record that starts on line ${this.open.line} never ends. The file may be cut short.`);
    if (this.inList) this.fail('its list of rows has no closing "]". The file may be cut short.');
    return records;
  }

  /** Takes in what stands between records. */
  private startsRecord(code: number): boolean {
    if (code === NEWLINE) this.line++;
    if (code <= SPACE || code === 0xfeff) return false;
    const opens = code === OPEN_LIST && !this.inList;
    const closes = code === CLOSE_LIST && this.inList;
    if (opens || closes || (code === COMMA && this.needsComma)) {
      this.inList = !closes;
      this.needsComma = false;
      return false;
    }
    if (this.needsComma || code === COMMA || code === CLOSE_LIST || code === CLOSE_OBJECT) {
      this.fail(
        `line ${this.line} has an unexpected ${JSON.stringify(String.fromCharCode(code))}. Correct the JSON there.`,
      );
    }
    return true;
  }

  /** Undefined when the record goes on past this chunk. */
  private endOfRecord(chunk: string, start: number): number | undefined {
    for (let at = start; at < chunk.length; at++) {
      const code = chunk.charCodeAt(at);
      if (this.inString) {
        if (this.escaped) this.escaped = false;
        else if (code === BACKSLASH) this.escaped = true;
        else if (code === QUOTE) this.inString = false;
        else if (code === NEWLINE)
          this.fail(`a string on line ${this.line} has no closing quote. Write a line break as \\n.`);
      } else if (code === QUOTE) {
        this.inString = true;
      } else if (code === OPEN_OBJECT || code === OPEN_LIST) {
        this.depth++;
      } else if (code === CLOSE_OBJECT || code === CLOSE_LIST) {
        if (this.depth === 0) return at;
        if (--this.depth === 0) return at + 1;
      } else if (this.depth === 0 && (code <= SPACE || code === COMMA)) {
        return at;
      } else if (code === NEWLINE) {
        this.line++;
      }
    }
    return undefined;
  }
}
