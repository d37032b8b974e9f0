import { Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { refuseRequest, VarveError } from '../../common/errors.js';
import { deleteUpload, describeUpload, ENGINE, type EngineContext, storeUpload } from '../../engine/index.js';
import { RowReplies } from '../http/row-replies.js';
import type { UploadQuery, UploadReply } from './uploads.dto.js';
import { currentRights } from '../../storage/caller.js';

@Injectable()
export class UploadsService {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly replies: RowReplies,
  ) {}

  async store({ format, ...csv }: UploadQuery, response: Response): Promise<UploadReply> {
    const { req: request } = response;
    const rights = currentRights();
    if (rights?.patterns.write.length === 0)
      throw rights.refusal('write', 'any table, and so has no use for an upload');
    const { maxUploadBytes } = this.ctx.limits;
    if (Number(request.get('content-length')) > maxUploadBytes) {
      const detail = `The file is larger than ${maxUploadBytes} bytes (VARVE_MAX_UPLOAD_SIZE). Put it in the store, and use a "files" source.`;
      throw new VarveError('too_large', detail);
    }
    if (request.is('multipart'))
      refuseRequest('Send the file itself as the body, not a form: curl --data-binary @file.');
    const hints = { format, ...(Object.keys(csv).length > 0 && { csv }) };
    const upload = await this.replies.admit(response, (signal) =>
      storeUpload(this.ctx, request, { ...hints, signal }),
    );
    response.location(`/v1/uploads/${upload.id}`);
    return upload;
  }

  get(id: string): Promise<UploadReply> {
    return describeUpload(this.ctx, id);
  }

  delete(id: string): Promise<void> {
    return deleteUpload(this.ctx, id);
  }
}
