import { applyDecorators } from '@nestjs/common';
import { ApiBody, ApiExtraModels, ApiOperation, ApiParam, ApiResponse, getSchemaPath } from '@nestjs/swagger';
import type { DtoClass } from '../../engine/index.js';
import { MEDIA_TYPES } from './row-replies.js';

// Every example must work as it stands against `npm run demo`. A test runs them all.

export function Operation(operationId: string, summary: string, description?: string): MethodDecorator {
  return ApiOperation({ operationId, summary, description });
}

/** The examples are named by their summaries. */
export function JsonBody(type: DtoClass, examples: Readonly<Record<string, object>>): MethodDecorator {
  const named = Object.entries(examples).map(
    ([summary, value]) => [summary.toLowerCase().replace(/\W+/g, '-'), { summary, value }] as const,
  );
  return ApiBody({ type, examples: Object.fromEntries(named) });
}

/** For a route that also takes no body at all, which the example stands for. */
export function OptionalBody(type: DtoClass, summary: string, name = 'plain'): MethodDecorator {
  return ApiBody({ type, required: false, examples: { [name]: { summary, value: {} } } });
}

export function Replies(status: number, description: string, type?: DtoClass): MethodDecorator {
  return ApiResponse({ status, description, type });
}

export function PathParameter(name: string, description: string, example: string): MethodDecorator {
  return ApiParam({ name, description, schema: { type: 'string' }, example });
}

export function TableParameter(example = 'demo.customers'): MethodDecorator {
  return PathParameter(
    'table',
    'A name of up to three dotted parts, or a location such as `s3://lake/customers`. Type it as it is: this page and the clients encode it.',
    example,
  );
}

export function RepliesWithRows(
  page: DtoClass,
  headers: Readonly<Record<string, string>> = {},
): MethodDecorator {
  const streamed = Object.values(MEDIA_TYPES).map(
    (type) => [type, { schema: { type: 'string', format: 'binary' } }] as const,
  );
  return applyDecorators(
    ApiExtraModels(page),
    ApiResponse({
      status: 200,
      description: 'JSON, or a stream in another format. A failure midway aborts the connection.',
      content: {
        ...Object.fromEntries(streamed),
        [MEDIA_TYPES.json]: { schema: { $ref: getSchemaPath(page) } },
      },
      headers: Object.fromEntries(
        Object.entries(headers).map(([name, description]) => [
          name,
          { description, schema: { type: 'string' } },
        ]),
      ),
    }),
  );
}

export const RANGE_HEADERS = {
  'Varve-From': 'The snapshot after which the changes start, if there is one.',
  'Varve-To': 'The last snapshot read.',
};
