import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const FENCED = /^( *)```(\w*)\n([^]*?)^\1```$/gm;

export interface Step {
  readonly language: 'sh' | 'sql';
  readonly code: string;
  /** What the page shows straight after the code. Empty if it shows nothing. */
  readonly output: string;
}

export const readPage = (page: string): string => readFileSync(`${ROOT}${page}`, 'utf8');

/** A page's commands, without those that start Varve. */
export function stepsOf(text: string): Step[] {
  const blocks = [...text.matchAll(FENCED)];
  return blocks.flatMap((block, at) => {
    const [whole, , language, code = ''] = block;
    if ((language !== 'sh' && language !== 'sql') || code.includes('npm start')) return [];
    const next = blocks[at + 1];
    const follows = next?.index === block.index + whole.length + '\n\n'.length;
    return [{ language, code, output: follows ? (next[3] ?? '') : '' }];
  });
}

/** The targets of a page's links and images that lie in the repository. */
export function linksOf(text: string): string[] {
  const prose = text.replace(FENCED, '').replace(/`[^`\n]*`/g, '');
  return [...prose.matchAll(/\]\((?!\w+:)([^)\s]+)\)/g)].map(([, target = '']) => target);
}

/** The anchors that GitHub gives a page's headings. */
export function anchorsOf(text: string): string[] {
  return [...text.replace(FENCED, '').matchAll(/^#+ (.*)$/gm)].map(([, title = '']) =>
    title
      .toLowerCase()
      .replace(/[^\p{L}\p{N}_ -]/gu, '')
      .replaceAll(' ', '-'),
  );
}
