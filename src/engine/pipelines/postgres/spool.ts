import { appendFileSync, rmSync } from 'node:fs';

const BUFFER_BYTES = 64 * 1024;
const [QUOTE, COMMA] = [0x22, 0x2c];

/**
 * A CSV file that grows line by line, for DuckDB to read. Writes are synchronous, so a source can never get
 * ahead of the disk and pile up in memory.
 */
export class Spool {
  lines = 0;
  longestLine = 0;
  private written = 0;
  private lineStart = 0;
  private buffer = Buffer.allocUnsafe(BUFFER_BYTES);
  private used = 0;

  constructor(readonly path: string) {}

  get bytes(): number {
    return this.written + this.used;
  }

  /** Text that needs no quotes. */
  writeAscii(text: string): void {
    this.reserve(text.length);
    for (let at = 0; at < text.length; at++) this.buffer[this.used++] = text.charCodeAt(at);
  }

  /** Bytes that are CSV already. */
  writeRaw(bytes: Buffer): void {
    this.reserve(bytes.length);
    this.buffer.set(bytes, this.used);
    this.used += bytes.length;
  }

  /** A comma, and then these bytes in quotes. A null is a comma alone. */
  writeCell(bytes: Buffer, start: number, end: number): void {
    this.reserve(2 * (end - start) + 3);
    const { buffer } = this;
    let { used } = this;
    buffer[used++] = COMMA;
    buffer[used++] = QUOTE;
    for (let at = start; at < end; at++) {
      const byte = bytes[at] as number;
      if (byte === QUOTE) buffer[used++] = QUOTE;
      buffer[used++] = byte;
    }
    buffer[used++] = QUOTE;
    this.used = used;
  }

  /** Call it after the line's break is written. */
  countLine(): void {
    this.lines++;
    this.longestLine = Math.max(this.longestLine, this.bytes - this.lineStart);
    this.lineStart = this.bytes;
  }

  flush(): void {
    appendFileSync(this.path, this.buffer.subarray(0, this.used));
    this.written += this.used;
    this.used = 0;
  }

  remove(): void {
    rmSync(this.path, { force: true });
  }

  private reserve(bytes: number): void {
    if (this.used + bytes <= this.buffer.length) return;
    this.flush();
    if (bytes > this.buffer.length) this.buffer = Buffer.allocUnsafe(bytes);
  }
}
