import fc from 'fast-check';
import { CURRENT, day, forAll, HISTORY, tuples } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import { schemaOf } from '../support/request-parts.js';
import { upsertTools } from '../support/upsert-tools.js';

const line = fc
  .tuple(
    fc.constantFrom(1, 2, 3, 4, 1, 2, 3, 4, ''),
    fc.constantFrom('a', 'b', ''),
    fc.constantFrom('U', 'U', 'D'),
  )
  .map((cells) => `${cells.join(',')},junk\n`);

const loads = fc.record({
  files: fc.array(fc.array(line, { maxLength: 4 }), { minLength: 3, maxLength: 4 }),
  options: fc
    .tuple(
      fc.constantFrom(CURRENT, { ...HISTORY, load_ts_expr: day(1) }),
      fc.constantFrom({}, { delete_missing: true }, { delete_missing: true, scope: 'id > 1' }),
      fc.constantFrom({}, { delete_when: "op = 'D'" }, { order_by: ['v'] }),
      fc.constantFrom({}, { null_key_policy: 'drop' }, { null_key_policy: 'match' }),
      fc.constantFrom({}, { guards: { max_new: '50%' } }, { guards: { max_deleted: 1, min_source_rows: 0 } }),
    )
    .map((parts) => Object.assign({ except_columns: ['op', 'unread'] }, ...parts)),
});

export function jobsAndFlowsBehaviour(subject) {
  const { declare, newFolder, contents, failure } = pipelineTools(subject);

  it('ends in the same table or the same refusal, as jobs and as a flow', () =>
    forAll(subject, loads, 2, async ({ files, options }) => {
      const [byJobs, byFlow, folder] = [subject.table(), subject.table(), await newFolder()];
      // No value of the excepted column fits its declared type.
      const schema = schemaOf({ id: 'long', v: 'string', op: 'string', unread: 'int' });
      const pipeline = await declare(byFlow, [{ source: { files: folder.glob, schema }, ...options }]);
      const outcome = (run) => run.then(() => 'landed').catch(({ problem }) => [problem.code, problem.guard]);
      const held = async (table) =>
        tuples(await subject.rows(table), 'id', 'v', 'version', 'is_current', 'row_hash');
      for (const [at, lines] of [['1,a,U,junk\n', '2,a,U,junk\n'], ...files].entries()) {
        await folder.put(`${at}.csv`, `id,v,op,unread\n${lines.join('')}`);
        const source = { files: folder.glob.replace('*', `${at}.csv`), schema };
        const asJob = await outcome(subject.job('upsert', { target: byJobs, source, ...options }));
        expect(await outcome(pipeline.run())).toEqual(asJob);
        if (asJob !== 'landed') break;
      }
      expect(await held(byFlow)).toEqual(await held(byJobs));
    }));

  it('lets no empty file close a table, and no share stop a first load', async () => {
    const [target, folder] = [subject.table(), await newFolder()];
    const flow = {
      source: { files: folder.glob },
      ...CURRENT,
      delete_missing: true,
      guards: { max_new: '10%' },
    };
    const pipeline = await declare(target, [flow], {
      create: { schema: schemaOf({ id: 'long', v: 'string' }) },
    });
    await folder.put('1.csv', 'id,v\n1,a\n');
    await pipeline.run();
    await folder.put('2.csv', 'id,v\n');
    expect(await failure(pipeline)).toMatchObject({ code: 'guard_tripped', guard: 'min_source_rows' });
    await folder.put('2.csv', 'id,v\n1,a\n2,b\n');
    expect(await failure(pipeline)).toMatchObject({ code: 'guard_tripped', guard: 'max_new' });
    expect(await contents(target)).toBe('1a');
  });

  it('warns of what a merge was told in vain', async () => {
    let target;
    const { upsert, refused } = upsertTools(subject, () => target);
    const rows = {
      rows: [{ id: 1, ssn: '078-05-1120', at: day(1) }],
      schema: schemaOf({ id: 'long', ssn: 'string', at: 'timestamp' }),
    };
    const warnings = async (options) => {
      target = subject.table();
      return (await upsert(rows, options)).warnings;
    };
    expect(await warnings({ ...CURRENT, except_columns: ['SSN'], hash_col: null })).toEqual([]);
    expect(
      (await upsert(rows, { ...CURRENT, except_columns: ['ssn'], scope: 'id > 0', version_col: 'n' }))
        .warnings,
    ).toEqual([
      'version_col has no effect without track_history.',
      expect.stringContaining('scope has no effect'),
    ]);
    expect(
      await warnings({
        ...HISTORY,
        sequence_by: 'at',
        order_by: 'at',
        load_ts_expr: day(2),
        except_columns: ['snn'],
      }),
    ).toEqual([
      'except_columns names "snn", which the source does not have. Did you mean "ssn"?',
      expect.stringContaining('order_by has no effect'),
      expect.stringContaining('load_ts_expr has no effect'),
    ]);
    target = subject.table();
    expect(await refused(rows, { ...CURRENT, except_columns: ['snn'], strict: true })).toMatchObject({
      code: 'strict_violated',
    });
  });

  it.each([
    [HISTORY, ['2024-01-01T10:00:00Z', '2024-01-01T11:00:00Z'], ['do not date the versions']],
    [CURRENT, ['2024-01-01T10:00:00Z', '2024-01-01T11:00:00Z'], []],
    [CURRENT, ['2024-01-01T10:00:00+02:00', '2024-01-01T09:00:00+00:00'], ['wrong order']],
    [CURRENT, ['2024-01-01T10:00:00Z', '2024-01-01T10:00:00.5Z'], ['wrong order']],
    [CURRENT, ['9', '10'], ['"10" comes before "9"']],
    [HISTORY, ['09', '10'], []],
  ])('warns where a text sequence misleads: %j %j', async (mode, places, expected) => {
    const target = subject.table();
    const rows = places.map((at, n) => ({ id: 1, n, at }));
    const { warnings } = await upsertTools(subject, () => target).upsert(
      { rows },
      { ...mode, sequence_by: 'at' },
    );
    expect(warnings).toEqual(expected.map((text) => expect.stringContaining(text)));
  });
}
