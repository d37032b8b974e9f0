import { messageOf, VarveError } from '../common/errors.js';

export function systemCodeOf(error: unknown): string | undefined {
  return typeof error === 'object' && error !== null && 'code' in error ? String(error.code) : undefined;
}

/** No file is there: a folder, a file in place of a folder and an impossible name all count. */
export function isAbsent(error: unknown): boolean {
  return ['ENOENT', 'ENOTDIR', 'EISDIR', 'ENAMETOOLONG', 'ELOOP'].includes(systemCodeOf(error) ?? '');
}

export function diskFull(cause: unknown): VarveError {
  const message = 'The disk is full. Free some space in the warehouse or the state folder, and try again.';
  return new VarveError('storage_unavailable', message, { cause });
}

/** A file system's error as a problem. Errors from anywhere else come back as they are. */
export function diskError(cause: unknown, path: string): unknown {
  if (cause instanceof VarveError || !(typeof cause === 'object' && cause && 'syscall' in cause))
    return cause;
  switch (systemCodeOf(cause)) {
    case 'ENOSPC':
    case 'EDQUOT':
      return diskFull(cause);
    case 'EACCES':
    case 'EPERM':
    case 'EROFS':
      return new VarveError(
        'forbidden',
        `The file system denies Varve access to ${path}. Check its permissions.`,
        { cause },
      );
    case 'ENAMETOOLONG':
      return new VarveError(
        'invalid_value',
        `A part of ${path} is too long for a file name. Use a shorter name or partition value.`,
        { cause },
      );
    case 'EEXIST':
    case 'ENOTDIR':
    case 'EISDIR':
      return new VarveError(
        'invalid_request',
        `${path} can't be written: a file lies where it needs a folder, or the reverse. Use another location.`,
        { cause },
      );
    default:
      return new VarveError('storage_unavailable', `The disk failed at ${path}: ${messageOf(cause)}`, {
        cause,
      });
  }
}
