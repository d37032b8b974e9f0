// Z85 (ZeroMQ RFC 32), in which Delta writes a deletion vector's id or its bytes. The `z85` package reads a character
// outside the alphabet as a zero and knows no short last group, so it would decode a damaged vector without a word.

const ALPHABET = '0123456789abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ.-:+=^!/*?&<>()[]{}@%$#';

/** The length must be a multiple of four. */
export function encodeZ85(bytes: Buffer): string {
  let text = '';
  for (let at = 0; at < bytes.length; at += 4) {
    const group = bytes.readUInt32BE(at);
    for (let place = 4; place >= 0; place--) text += ALPHABET.charAt(Math.floor(group / 85 ** place) % 85);
  }
  return text;
}

/**
 * Undefined for text that is not Z85. Most writers fill the last group with zero bytes; some start it with a
 * `#` for each byte that it lacks, which no full group can start with.
 */
export function decodeZ85(text: string): Buffer | undefined {
  if (text.length % 5 !== 0) return undefined;
  const missing = /^#{0,3}/.exec(text.slice(-5))?.[0].length ?? 0;
  const bytes = Buffer.alloc((text.length / 5) * 4 - missing);
  for (let start = 0, at = 0; start < text.length; start += 5, at += 4) {
    const skipped = start + 5 === text.length ? missing : 0;
    const digits = [...text.slice(start + skipped, start + 5)].map((character) =>
      ALPHABET.indexOf(character),
    );
    const group = digits.reduce((total, digit) => total * 85 + digit, 0);
    if (digits.includes(-1) || group >= 256 ** (4 - skipped)) return undefined;
    bytes.writeUIntBE(group, at, 4 - skipped);
  }
  return bytes;
}
