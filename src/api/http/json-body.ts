import { isUtf8 } from 'node:buffer';
import { promisify } from 'node:util';
import { raw, type Request, type RequestHandler } from 'express';
import { messageOf, refuseRequest, VarveError } from '../../common/errors.js';
import { parseLargeJson } from '../../common/large-json.js';

const UPLOAD_PATH = /^\/v1\/uploads\/?$/i;
const BYTE_ORDER_MARK = Buffer.from('\uFEFF');

const bodies = new WeakMap<Request, Buffer>();

/** The JSON text that `request.body` was parsed from. */
export function bodyText(request: Request): Buffer | undefined {
  return bodies.get(request);
}

/** Every body but an upload's is JSON, whatever its content type says, so that plain `curl -d` works. */
export function jsonBody(limit: number): RequestHandler {
  const read = promisify(raw({ type: () => true, limit }));
  const tooLarge = (): VarveError =>
    new VarveError(
      'too_large',
      `The body is larger than ${limit} bytes (VARVE_MAX_BODY_SIZE). Send the rows to POST /v1/uploads, and name the upload as the source.`,
    );
  return async (request, response, next) => {
    if (!['POST', 'PUT'].includes(request.method) || UPLOAD_PATH.test(request.path)) return next();
    if (Number(request.get('content-length')) > limit) throw tooLarge();
    await read(request, response).catch((error: { status?: number }) => {
      if (error.status === 413) throw tooLarge();
      refuseRequest(`The body cannot be read: ${messageOf(error)}.`);
    });
    const whole = (request.body as Buffer | undefined) ?? Buffer.alloc(0);
    const bytes = whole.subarray(whole.subarray(0, 3).equals(BYTE_ORDER_MARK) ? 3 : 0);
    if (!isUtf8(bytes)) refuseRequest('The body is not UTF-8. Send JSON in UTF-8.');
    request.body = bytes.length > 0 ? await parseLargeJson(bytes) : undefined;
    bodies.set(request, bytes);
    next();
  };
}
