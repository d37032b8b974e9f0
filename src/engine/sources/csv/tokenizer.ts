/** A cell with nothing in it is null; `""` is the empty string. */
export interface CsvRecord {
  readonly cells: readonly (string | null)[];
  readonly line: number;
}

export interface CsvSyntax {
  readonly delimiter: string;
  /** One space follows each delimiter, and is no part of the next cell. */
  readonly spaced?: boolean;
}

const MAX_RECORD_LENGTH = 64 * 1024 * 1024;
const [QUOTE, SPACE, NEWLINE, RETURN] = [0x22, 0x20, 0x0a, 0x0d];
const LINE_BREAK = /\r\n?|\n/g;

/**
 * RFC 4180, with any line ending. The CSV libraries either can't tell `""` from nothing, or are many times
 * slower when asked to.
 */
export class CsvTokenizer {
  private text = '';
  private at = 0;
  /** An unfinished record is scanned again only once it has doubled, which keeps long ones linear. */
  private retryAt = 0;

  constructor(
    private readonly syntax: CsvSyntax,
    private line: number,
    private readonly fail: (problem: string) => never,
  ) {}

  /** The records that this chunk completes. */
  *push(chunk: string, isLast = false): Iterable<CsvRecord> {
    this.text += chunk;
    if (!isLast && this.text.length < this.retryAt) return;
    let start = (this.at = 0);
    while (start < this.text.length) {
      const record = this.record(isLast);
      if (!record) break;
      start = this.at;
      yield record;
    }
    this.text = this.text.slice(start);
    this.retryAt = 2 * this.text.length;
    if (this.text.length > MAX_RECORD_LENGTH) {
      this.fail(
        `the row that starts on line ${this.line} is longer than 64 MiB. Look there for a quote that is not closed.`,
      );
    }
  }

  /** Undefined when more text may still belong to the record. */
  private record(isLast: boolean): CsvRecord | undefined {
    const { text, line } = this;
    const { delimiter, spaced } = this.syntax;
    const cells: (string | null)[] = [];
    let breaks = 1;
    for (;;) {
      const opening = this.skipSpaces(this.at);
      const quoted = text.charCodeAt(opening) === QUOTE;
      const cell = quoted ? this.quotedCell(opening) : this.bareCell();
      if (cell === undefined && isLast) {
        this.fail(
          `a quote that opens on line ${line + breaks - 1} is never closed. The file may be cut short.`,
        );
      }
      // The next characters could still turn out to be a delimiter, a doubled quote or the rest of a CRLF.
      if (cell === undefined || (!isLast && this.at + delimiter.length >= text.length)) return undefined;
      cells.push(cell);
      if (quoted) breaks += cell?.match(LINE_BREAK)?.length ?? 0;
      if (!text.startsWith(delimiter, this.at)) break;
      this.at += delimiter.length;
      if (spaced && text.charCodeAt(this.at) === SPACE) this.at++;
    }
    this.endLine(line + breaks - 1);
    this.line += breaks;
    return { cells, line };
  }

  private endLine(line: number): void {
    const code = this.text.charCodeAt(this.at);
    if (this.at < this.text.length && code !== NEWLINE && code !== RETURN) {
      this.fail(
        `line ${line} has text after a closing quote. Write a quote inside quotes as "", or set "csv.delimiter".`,
      );
    }
    this.at += code === RETURN && this.text.charCodeAt(this.at + 1) === NEWLINE ? 2 : 1;
  }

  private bareCell(): string | null {
    const { text, at: start } = this;
    const { delimiter } = this.syntax;
    const first = delimiter.charCodeAt(0);
    let end = start;
    for (; end < text.length; end++) {
      const code = text.charCodeAt(end);
      if (code === NEWLINE || code === RETURN || (code === first && text.startsWith(delimiter, end))) break;
    }
    this.at = end;
    return end === start ? null : text.slice(start, end);
  }

  private quotedCell(opening: number): string | undefined {
    const { text } = this;
    let closing = text.indexOf('"', opening + 1);
    while (closing >= 0 && text.charCodeAt(closing + 1) === QUOTE) closing = text.indexOf('"', closing + 2);
    if (closing < 0) return undefined;
    this.at = this.skipSpaces(closing + 1);
    return text.slice(opening + 1, closing).replaceAll('""', '"');
  }

  private skipSpaces(start: number): number {
    let at = start;
    while (this.text.charCodeAt(at) === SPACE && !this.text.startsWith(this.syntax.delimiter, at)) at++;
    return at;
  }
}

export function isEmptyRow({ cells }: CsvRecord): boolean {
  return cells.every((cell) => cell === null);
}
