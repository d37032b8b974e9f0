import { Body, Controller, HttpCode, Inject, Post } from '@nestjs/common';
import { ApiTags } from '@nestjs/swagger';
import { diagnose, ENGINE, type EngineContext } from '../../engine/index.js';
import { JsonBody, Operation, Replies } from '../http/api-docs.js';
import { DoctorDto, DoctorReply } from './doctor.dto.js';

@ApiTags('Service')
@Controller('v1/doctor')
export class DoctorController {
  constructor(@Inject(ENGINE) private readonly ctx: EngineContext) {}

  @Post()
  @HttpCode(200)
  @Operation(
    'doctor',
    'Try what Varve needs of a table, a location or a catalog',
    'Credentials, region, listing, reading, conditional writes, deletes, encryption and table features. It leaves nothing behind.',
  )
  @JsonBody(DoctorDto, { 'A table': { target: 'demo.customers' }, 'The warehouse and every catalog': {} })
  @Replies(200, 'What works, and how to mend what does not.', DoctorReply)
  check(@Body() request: DoctorDto): Promise<DoctorReply> {
    return diagnose(this.ctx, request);
  }
}
