package bench

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
)

const asNative = "WITH NATIVE_COMPILATION, SCHEMABINDING AS BEGIN ATOMIC WITH (TRANSACTION ISOLATION LEVEL = SNAPSHOT, LANGUAGE = 'English')"

// loop is a statement that a procedure repeats for each key, in each server's language.
type loop struct {
	name                           string
	native, mariadb, postgres, lua string
	// leaves is n - id in each row afterwards.
	leaves int
}

var loops = []loop{
	{
		"insert", "INSERT dbo.t VALUES (@i, @i + 1)", "INSERT INTO t VALUES (i, i + 1)",
		"INSERT INTO t VALUES (i, i + 1)", "t:insert{i, i + 1}", 1,
	},
	{
		"lookup", "SELECT @v = n FROM dbo.t WHERE id = @i", "SELECT n INTO v FROM t WHERE id = i",
		"SELECT n INTO v FROM t WHERE id = i", "v = t:get(i)[2]", 1,
	},
	{
		"update", "UPDATE dbo.t SET n = n + 1 WHERE id = @i", "UPDATE t SET n = n + 1 WHERE id = i",
		"UPDATE t SET n = n + 1 WHERE id = i", "t:update(i, {{'+', 2, 1}})", 2,
	},
}

func nativeLoops(index string) string {
	script := inTSQL + "CREATE TABLE t (id int PRIMARY KEY NONCLUSTERED " + index + ", n int NOT NULL) WITH (MEMORY_OPTIMIZED = ON)"
	for _, l := range loops {
		script += fmt.Sprintf("\nGO\nCREATE PROCEDURE loop_%s @rows int %s DECLARE @i int = 0, @v int; WHILE @i < @rows BEGIN %s; SET @i += 1 END END",
			l.name, asNative, l.native)
	}
	return script
}

func mariadbLoops() string {
	script := "CREATE TABLE t (id int PRIMARY KEY, n int NOT NULL) ENGINE=InnoDB"
	for _, l := range loops {
		script += fmt.Sprintf(`; CREATE PROCEDURE loop_%s (total int) BEGIN DECLARE i int DEFAULT 0; DECLARE v int;
			START TRANSACTION; WHILE i < total DO %s; SET i = i + 1; END WHILE; COMMIT; END`, l.name, l.mariadb)
	}
	return script
}

// loops times procedures that visit every row by its key, in one durable transaction.
func (t *trial) loops(ctx context.Context) error {
	rows := 2 * t.Rows
	var l lineup
	l.add(t.ours.newDatabase(ctx, "Hash index", nativeLoops(fmt.Sprintf("HASH WITH (BUCKET_COUNT = %d)", rows))))
	l.add(t.ours.newDatabase(ctx, "Range index", nativeLoops("")))
	l.addAll(t.onMariaDB(ctx, mariadbLoops()))
	l.addAll(t.onPostgres(ctx, "CREATE TABLE t (id int PRIMARY KEY, n int NOT NULL)"))
	if l.err != nil {
		return l.err
	}
	tarantool := t.findPeer(peerTarantool, "tarantool", "/usr/bin")
	if tarantool != "" {
		version, err := output(exec.CommandContext(ctx, tarantool, "--version"))
		if err != nil {
			return err
		}
		t.report.note("%s", strings.SplitN(version, "\n", 2)[0])
	}
	t.report.note("%d rows, %d runs.", rows, t.Rounds)
	for _, measured := range loops {
		contenders := t.contenders(l.databases, func(ctx context.Context, d database) (sample, error) { return measured.timeIn(ctx, d, rows) })
		if tarantool != "" {
			contenders = append(contenders, contender{"Tarantool", true, func(ctx context.Context) (sample, error) {
				return t.timeInTarantool(ctx, tarantool, measured, rows)
			}})
		}
		if err := t.compare(ctx, measured.name, nanosPerRow, contenders); err != nil {
			return err
		}
	}
	return nil
}

// timeIn runs the loop on a table that has just been emptied and, if need be, filled.
func (l loop) timeIn(ctx context.Context, d database, rows int) (sample, error) {
	if err := d.exec(ctx, "TRUNCATE TABLE t"); err != nil {
		return sample{}, err
	}
	if insert := loops[0]; l != insert {
		if _, err := insert.call(ctx, d, rows); err != nil {
			return sample{}, err
		}
	}
	s, err := l.call(ctx, d, rows)
	if err != nil {
		return s, err
	}
	return s, d.expect(ctx, fmt.Sprint("SELECT COUNT(*) FROM t WHERE n - id = ", l.leaves), int64(rows))
}

func (l loop) call(ctx context.Context, d database, rows int) (sample, error) {
	statement := fmt.Sprintf("CALL loop_%s(%d)", l.name, rows)
	if d.label == labelPostgres {
		statement = fmt.Sprintf("DO $$ DECLARE v int; BEGIN FOR i IN 0..%d LOOP %s; END LOOP; END $$", rows-1, l.postgres)
	}
	return d.timeRows(ctx, statement, rows)
}

// timeInTarantool runs the loop in a new instance, which times it itself. That spares it
// the round trip that the others pay.
func (t *trial) timeInTarantool(ctx context.Context, program string, l loop, rows int) (s sample, err error) {
	dir, err := t.newDir()
	if err != nil {
		return s, err
	}
	script := fmt.Sprintf(`
		box.cfg{wal_mode = 'fsync', memtx_memory = 2^30, log = %q}
		local rows, t, v = %d, box.schema.space.create('t')
		t:create_index('id', {type = 'hash', parts = {1, 'unsigned'}})
		if %t then box.begin() for i = 0, rows - 1 do %s end box.commit() end
		local began = require('clock').monotonic()
		box.begin() for i = 0, rows - 1 do %s end box.commit()
		local took = require('clock').monotonic() - began
		assert(t:len() == rows)
		for _, row in t:pairs() do assert(row[2] - row[1] == %d) end
		print(took * 1e9 / rows)
		os.exit(0)`, filepath.Join(dir, "log"), rows, l != loops[0], loops[0].lua, l.lua, l.leaves)
	cmd := exec.CommandContext(ctx, program, "-e", script)
	cmd.Dir = dir
	printed, err := output(cmd)
	if err == nil {
		s.figure, err = strconv.ParseFloat(printed, 64)
	}
	return s, err
}
