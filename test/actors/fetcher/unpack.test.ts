import * as fs from 'node:fs';
import { describe, expect, it } from 'vitest';
import { ask, at, has, list, put, read, sh } from './site.js';

type Member = [name: string, content: string] | [name: string, kind: 'link', target: string];

function tar(name: string, members: Member[]): void {
  put('members.json', JSON.stringify(members));
  sh(`mkdir -p files outside; python3 - <<'END'
import io, json, tarfile
with tarfile.open("files/${name}", "w") as archive:
    for name, content, *target in json.load(open("members.json")):
        member = tarfile.TarInfo(name)
        if target:
            member.type, member.linkname = tarfile.SYMTYPE, target[0]
        else:
            member.size = len(content)
        archive.addfile(member, io.BytesIO(content.encode()))
END`);
}

function cpio(members: [name: string, mode: number, content: string][]): string {
  const padded = (text: string) => text.padEnd(Math.ceil(text.length / 4) * 4, '\0');
  const entries = [...members, ['TRAILER!!!', 0, ''] as const].map(([name, mode, content], inode) => {
    const fields = [inode, mode, 0, 0, 1, 0, content.length, 0, 0, 0, 0, name.length + 1, 0];
    const header = fields.map((field) => field.toString(16).padStart(8, '0')).join('');
    return padded(`070701${header}${name}\0`) + padded(content);
  });
  return entries.join('').padEnd(1024, '\0');
}

describe('an archive cannot write outside the unpack folder', () => {
  it('by a path that climbs out', async () => {
    tar('a.tar', [['../../outside/file', 'text']]);
    await expect(ask('unpack', 'file://a.tar')).rejects.toThrow('UnpackError');
    expect([list('outside'), list('out')]).toEqual([[], []]);
  });

  it('by an absolute path', async () => {
    tar('a.tar', [[at('outside/file'), 'text']]);
    await ask('unpack', 'file://a.tar');
    expect([list('outside'), read(`out/${at('outside/file')}`)]).toEqual([[], 'text']);
  });

  it('through a link of its own', async () => {
    tar('a.tar', [['door', 'link', at('outside')], ['door/file', 'text']]);
    await expect(ask('unpack', 'file://a.tar')).rejects.toThrow('UnpackError');
    expect(list('outside')).toEqual([]);
  });

  it('through a link that an earlier archive left', async () => {
    tar('a.tar', [['door', 'link', at('outside')], ['note', 'link', at('outside/note')]]);
    tar('b.tar', [['door/file', 'text']]);
    put('files/note', 'text');
    await ask('unpack', ['file://a.tar', 'file://b.tar', 'file://note']);
    expect([list('outside'), read('out/door/file'), read('out/note')]).toEqual([[], 'text', 'text']);
    fs.rmSync(at('out'), { recursive: true });
    await expect(ask('unpack', ['file://a.tar', 'file://note;subdir=door'])).rejects.toThrow('symbolic link');
    expect(list('outside')).toEqual([]);
  });

  it.skipIf(!has('cpio'))('through a link in an rpm', async () => {
    put('tools/rpm2cpio.sh', '#!/bin/sh\ncat "$1"\n', 0o755);
    put('outside/kept', '');
    put('files/bad.rpm', cpio([['./door', 0o120777, at('outside')], ['./door/file', 0o100644, 'text']]));
    put('files/good.rpm', cpio([['./link', 0o120777, 'file'], ['./file', 0o100644, 'text']]));
    const settings = { PATH: `${at('tools')}:${process.env.PATH}` };
    await expect(ask('unpack', 'file://bad.rpm', settings)).rejects.toThrow('outside the folder');
    await ask('unpack', 'file://good.rpm', settings);
    expect([list('outside'), list('out')]).toEqual([['kept'], ['file', 'link']]);
  });
});

describe('unpacking', () => {
  it('lays archives over each other, through links that stay inside', async () => {
    tar('a.tar', [['pkg/one', 'first'], ['pkg/two', 'first'], ['alias', 'link', 'pkg']]);
    tar('b.tar', [['pkg/two', 'second'], ['alias/three', 'second']]);
    await ask('unpack', ['file://a.tar', 'file://b.tar']);
    expect(list('out/pkg').map((name) => read(`out/pkg/${name}`))).toEqual(['first', 'second', 'second']);
  });

  it('keeps the mode of a file that it replaces, and the times of what it copies', async () => {
    put('out/configure', 'old', 0o755);
    put('files/configure', 'new');
    put('files/tree/file', 'text');
    sh('touch -d @1000000 files/tree/file files/tree');
    await ask('unpack', ['file://configure', 'file://tree'], {}, { umask: 0o027 });
    expect(sh('cd out; stat -c %a configure; stat -c "%a %Y" tree tree/file').split('\n')).toEqual([
      '755',
      '750 1000000',
      '640 1000000',
    ]);
  });

  it("copies a folder's contents for file://. and keeps a read-only folder of an archive", async () => {
    sh('mkdir -p files src/fixed; touch src/fixed/file files/top; chmod 555 src/fixed; tar -C src -cf a.tar .');
    await ask('unpack', ['file://.', `file://${at('a.tar')}`]);
    expect([list('out'), sh('stat -c %a out/fixed')]).toEqual([['fixed', 'top'], '555']);
  });

  it('takes a name full of shell syntax as a name', async () => {
    tar('a.tar', [['file', 'text']]);
    const name = '-x $(touch marker) `touch marker` "q\' &.tar';
    fs.renameSync(at('files/a.tar'), at('files', name));
    await ask('unpack', `file://${encodeURIComponent(name)};subdir=$(touch marker)`);
    expect([read('out/$(touch marker)/file'), sh('find . -name marker')]).toEqual(['text', '']);
  });

  it('fails, and leaves nothing, when a compressed archive is cut short', async () => {
    sh('mkdir files; seq 100000 >numbers; tar -cz numbers | head -c 20000 >files/a.tar.gz');
    await expect(ask('unpack', 'file://a.tar.gz')).rejects.toThrow(/UnpackError.*unexpected end/s);
    expect(list('out')).toEqual([]);
  });
});

describe.each([
  ['gz', 'gzip'],
  ['bz2', 'bzip2'],
  ['xz', 'xz'],
  ['zst', 'zstd'],
  ['lz', 'lzip'],
])('a .tar.%s', (suffix, program) => {
  const test = it.skipIf(!has(program));
  const name = `a.tar.${suffix}`;
  const prepare = 'mkdir files tree; echo one >tree/a; seq 9999 >tree/b; tar -cf whole tree/a tree/b';

  test.each(['\\r\\n', 'the signature of the vendor'])('is unpacked though "%s" follows its stream', async (tail) => {
    sh(`${prepare}; { ${program} <whole; printf '${tail}'; } >files/${name}`);
    await ask('unpack', `file://${name}`);
    expect([list('out'), read('out/tree/b')]).toEqual([['tree'], read('tree/b')]);
  });

  test('is refused if its stream is cut or damaged', async () => {
    sh(`${prepare}; ${program} <whole | head -c -40 >files/${name}`);
    await expect(ask('unpack', `file://${name}`)).rejects.toThrow('UnpackError');
    sh(`${program} <whole >files/${name}; printf damage | dd of=files/${name} bs=1 seek=900 conv=notrunc`);
    await expect(ask('unpack', `file://${name}`)).rejects.toThrow('UnpackError');
  });
});

it.skipIf(!has('xz'))('refuses a tarball whose second stream is damaged', async () => {
  sh(`mkdir files; echo one >a; echo two >b; tar -cf whole a b
    { head -c 1024 whole | xz; tail -c +1025 whole | xz | tail -c +3; } >files/a.tar.xz`);
  await expect(ask('unpack', 'file://a.tar.xz')).rejects.toThrow('UnpackError');
});

it('keeps names that are not UTF-8 in folders, links and their targets', async () => {
  sh(`mkdir -p files/tree/$'d\\xe9'; cd files; echo text >tree/$'d\\xe9/f\\xff'; ln -s $'d\\xe9' tree/$'l\\xe9'
    tar -cf a.tar tree`);
  await ask('unpack', ['file://tree', 'file://a.tar', 'file://tree']);
  expect(sh(`cat out/tree/$'l\\xe9/f\\xff'; diff -r --no-dereference files/tree out/tree`)).toBe('text');
});
