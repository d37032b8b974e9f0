import { isNotFinite } from '../values/parse-number.js';

/** Rewrites a value as "Values in JSON" spells it. Undefined when it is not written in this style. */
export type Style = (text: string) => string | undefined;

const INTEGER = /^-?\d+$/;
const SPACES_AND_APOSTROPHES = " \u00a0\u202f\u2009'\u2019";
const ACCOUNTING = /^\(([^-+()]+)\)$|^([^-+()]+)-$/;

function numberStyle(mark: string, separator: string): Style {
  const thousands = `[1-9]\\d{0,2}([${separator}${SPACES_AND_APOSTROPHES}])\\d{3}(?:\\3\\d{3})*`;
  const lakhs = separator === ',' ? '|[1-9]\\d?(?:,\\d\\d)+,\\d{3}' : '';
  const number = new RegExp(`^([-+\u2212]?)(\\d*|${thousands}${lakhs})(?:[${mark}](\\d*))?([eE][-+]?\\d+)?$`);
  return (text) => {
    if (INTEGER.test(text)) return text;
    const [, bracketed, trailed] = ACCOUNTING.exec(text) ?? [];
    const negated = bracketed ?? trailed;
    const [, sign = '', whole = '', , fraction, exponent = ''] =
      number.exec(negated ? `-${negated}` : text) ?? [];
    if (whole === '' && !fraction) return isNotFinite(text) ? text : undefined;
    const decimals = fraction === undefined ? '' : `.${fraction}`;
    return `${sign.replace('\u2212', '-')}${whole.replace(/\D/g, '')}${decimals}${exponent}`;
  };
}

export const DECIMAL_POINT = numberStyle('.', ',');
export const DECIMAL_COMMA = numberStyle(',', '.');

// Leading zeros, a phone number's plus or brackets, codes such as 12E3 and 1., and IP addresses.
const CODE = /^[-(]?0\d|^\+|^\(\d+\)$|^\d+-$|[.,]$|^\d+[eE]\d+$|^\d{1,3}(?:\.\d{3}){3}$/;

/** Text that a number's type would alter, or that only happens to read as a number. */
export function looksLikeCode(text: string): boolean {
  return CODE.test(text);
}
