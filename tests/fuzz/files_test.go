// Package fuzz_test gives the server log records, checkpoints and backups whose checksums
// are sound and whose contents are not. It may refuse them, but must not crash.
package fuzz_test

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/hybridsql/hybridsql/internal/blockfile"
	"github.com/hybridsql/hybridsql/internal/engine"
	"github.com/hybridsql/hybridsql/internal/txlog"
	"github.com/hybridsql/hybridsql/internal/value"
	"github.com/hybridsql/hybridsql/internal/vfs"
	"github.com/hybridsql/hybridsql/tests/internal/sqltest"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		panic(err)
	}
}

// original returns the files of a stopped server that ran a script on a small database.
func original(f *testing.F, script ...string) *vfs.Memory {
	const columns = "n decimal(30, 2) NOT NULL UNIQUE, s varchar(20) INDEX by_s, at datetime2"
	files := vfs.NewMemory()
	s := sqltest.Open(f, engine.Config{Dir: "/data", FS: files})
	c := s.Connect(value.TSQL)
	for _, sql := range append([]string{
		"CREATE DATABASE shop", "USE shop", "ALTER DATABASE shop SET RECOVERY FULL",
		"CREATE TABLE m (id int IDENTITY PRIMARY KEY NONCLUSTERED HASH WITH (BUCKET_COUNT = 8), " + columns + ") WITH (MEMORY_OPTIMIZED = ON)",
		"CREATE TABLE d (id int IDENTITY PRIMARY KEY, " + columns + ")",
		"INSERT m VALUES (1, 'one', '2020-01-01'), (2, NULL, NULL), (3, 'three', NULL)",
		"INSERT d VALUES (1, 'one', '2020-01-01'), (2, NULL, NULL), (3, 'three', NULL)",
	}, script...) {
		c.Must(sql)
	}
	s.Stop()
	return files
}

const changes = "UPDATE m SET s = 'two' WHERE n = 2; UPDATE d SET s = 'two' WHERE n = 2; DELETE m WHERE n = 1; DELETE d WHERE n = 1"

func copyOf(files *vfs.Memory) *vfs.Memory { return files.Crash(rand.New(rand.NewPCG(1, 1)), 1) }

// use opens a directory, runs a script, and reads and changes what is there. It returns
// the first error.
func use(files vfs.FS, script ...string) error {
	e, err := engine.Open(engine.Config{Dir: "/data", FS: files, Password: "secret"})
	if err != nil {
		return err
	}
	defer e.Close()
	c, err := e.Connect(e.ReserveID(), engine.Client{User: engine.Administrator, Dialect: value.TSQL})
	if err != nil {
		return err
	}
	defer c.Close()
	for _, sql := range append(script, "USE shop", "SELECT * FROM m; SELECT * FROM d", "UPDATE m SET s = 'new'; UPDATE d SET s = 'new'", "CHECKPOINT") {
		var out sqltest.Output
		if err := c.Execute(sql, true, &out); err != nil {
			return err
		} else if out.Errors != nil {
			return out.Errors[0]
		}
	}
	return e.Check()
}

var numbers = regexp.MustCompile(`[:\[,]-?\d+`)

// withNumber replaces a number in JSON, counting from 1. Changing bytes at random would
// seldom leave it well formed.
func withNumber(text []byte, which uint8, n int64) []byte {
	found := numbers.FindAllIndex(text, int(which))
	if which == 0 || len(found) < int(which) {
		return text
	}
	at := found[which-1]
	return fmt.Appendf(nil, "%s%d%s", text[:at[0]+1], n, text[at[1]:])
}

type buffer struct{ bytes.Buffer }

func (b *buffer) WriteAt(data []byte, _ int64) (int, error) { return b.Write(data) }

// sealed returns a run of one block.
func sealed(seed uint64, body []byte) []byte {
	var run buffer
	w := blockfile.Writer{File: &run, Extent: blockfile.Extent{Seed: seed}}
	w.Add(body)
	check(w.Flush())
	return run.Bytes()
}

func logOptions(files vfs.FS) txlog.Options {
	return txlog.Options{FS: files, Dir: "/data/log", Logger: slog.New(slog.DiscardHandler), SegmentSize: 16 << 10}
}

// FuzzLogRecord replaces one record of a log.
func FuzzLogRecord(f *testing.F) {
	files := vfs.NewMemory()
	var records [][]byte
	check(must(txlog.Open(logOptions(original(f, changes)), func(_ txlog.Position, record []byte) error {
		records = append(records, bytes.Clone(record))
		return nil
	})).Close())
	check(files.MkdirAll("/data"))
	check(vfs.WriteFile(files, "/data/FORMAT", must(vfs.ReadFile(original(f), "/data/FORMAT"))))
	try := func(which uint8, replacement []byte) error {
		files := copyOf(files)
		log := must(txlog.Open(logOptions(files), nil))
		for i, record := range records {
			if i == int(which)%len(records) {
				record = replacement
			}
			must(log.Append(record))
		}
		check(log.Close())
		return use(files)
	}
	check(try(0, records[0]))
	for i, record := range records {
		f.Add(uint8(i), record)
	}
	f.Fuzz(func(_ *testing.T, which uint8, record []byte) { _ = try(which, record) })
}

// FuzzCheckpoint replaces the root and a pair of files.
func FuzzCheckpoint(f *testing.F) {
	files := original(f, "INSERT m SELECT n + 10, s, at FROM m", "CHECKPOINT", "DELETE m WHERE n = 1", "CHECKPOINT")
	const dir, rootPath = "/data/checkpoint/", "/data/checkpoint/root"
	names := must(files.List(filepath.Dir(rootPath)))
	name := strings.TrimSuffix(names[slices.IndexFunc(names, func(name string) bool { return strings.HasSuffix(name, ".delta") })], ".delta")
	pair, dataPath, deltaPath := must(strconv.ParseUint(name, 16, 64)), dir+name+".data", dir+name+".delta"
	body := func(path string) []byte { return must(vfs.ReadFile(files, path))[blockfile.HeaderSize:] }
	lengths := regexp.MustCompile(`"dataBytes":\d+,"deltaBytes":[1-9]\d*`)
	try := func(root, data, delta []byte, which uint8, number int64) error {
		files := copyOf(files)
		data, delta = sealed(2*pair, data), sealed(2*pair+1, delta)
		root = lengths.ReplaceAll(root, fmt.Appendf(nil, `"dataBytes":%d,"deltaBytes":%d`, len(data), len(delta)))
		check(blockfile.WriteFile(files, rootPath, withNumber(root, which, number)))
		check(vfs.WriteFile(files, dataPath, data))
		check(vfs.WriteFile(files, deltaPath, delta))
		return use(files)
	}
	check(try(body(rootPath), body(dataPath), body(deltaPath), 0, 0))
	for field, words := range map[string]string{"position": "no frame starts", "scale": "malformed"} {
		root := regexp.MustCompile(`"`+field+`":\d+`).ReplaceAll(body(rootPath), []byte(`"`+field+`":200`))
		if err := try(root, body(dataPath), body(deltaPath), 0, 0); err == nil || !strings.Contains(err.Error(), words) {
			f.Errorf("a wrong %s gave %v", field, err)
		}
	}
	f.Add(body(rootPath), body(dataPath), body(deltaPath), uint8(0), int64(0))
	f.Fuzz(func(_ *testing.T, root, data, delta []byte, which uint8, number int64) {
		_ = try(root, data, delta, which, number)
	})
}

var extents = regexp.MustCompile(`\{"start":(\d+),"length":([1-9]\d*),"seed":\d+\}`)

// backup is a backup file taken apart. Each of its runs is one block.
type backup struct {
	manifest []byte
	runs     [][]byte
}

func readBackup(file []byte) (b backup) {
	block := func(start, length uint64) []byte { return file[start+blockfile.HeaderSize : start+length] }
	trailer := file[len(file)-16:]
	b.manifest = block(binary.LittleEndian.Uint64(trailer), binary.LittleEndian.Uint64(trailer[8:]))
	for _, found := range extents.FindAllStringSubmatch(string(b.manifest), -1) {
		b.runs = append(b.runs, block(must(strconv.ParseUint(found[1], 10, 64)), must(strconv.ParseUint(found[2], 10, 64))))
	}
	return b
}

func (b backup) file(which uint8, number int64) []byte {
	file, runs := []byte("hybrdbak"), b.runs
	manifest := extents.ReplaceAllFunc(b.manifest, func(extent []byte) []byte {
		if len(runs) == 0 {
			return extent
		}
		start := len(file)
		file, runs = append(file, sealed(0, runs[0])...), runs[1:]
		return fmt.Appendf(nil, `{"start":%d,"length":%d,"seed":0}`, start, len(file)-start)
	})
	start := uint64(len(file))
	file = append(file, sealed(start, withNumber(manifest, which, number))...)
	return append(file, sealed(0, binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(nil, start), uint64(len(file))-start))...)
}

// FuzzBackup replaces the manifest and one run of a full, a differential or a log backup.
func FuzzBackup(f *testing.F) {
	files := original(f, "BACKUP DATABASE shop TO DISK = '0'", changes, "BACKUP DATABASE shop TO DISK = '1' WITH DIFFERENTIAL",
		strings.ReplaceAll(changes, "n = 2", "n = 3")+"; CREATE INDEX by_time ON d (at)", "BACKUP LOG shop TO DISK = '2'", "USE master", "DROP DATABASE shop")
	path := func(i int) string { return "/data/backup/" + strconv.Itoa(i) }
	var backups []backup
	for i := range 3 {
		backups = append(backups, readBackup(must(vfs.ReadFile(files, path(i)))))
		for j, run := range backups[i].runs {
			f.Add(uint8(i), backups[i].manifest, uint8(j), run, uint8(0), int64(0))
		}
	}
	try := func(kind uint8, manifest []byte, place uint8, run []byte, which uint8, number int64) error {
		files, i := copyOf(files), int(kind)%len(backups)
		changed := backup{manifest, append([][]byte(nil), backups[i].runs...)}
		changed.runs[int(place)%len(changed.runs)] = run
		check(vfs.WriteFile(files, path(i), changed.file(which, number)))
		if i == 0 {
			return use(files, "RESTORE DATABASE shop FROM DISK = '0'")
		}
		return use(files, "RESTORE DATABASE shop FROM DISK = '0' WITH NORECOVERY", "RESTORE DATABASE shop FROM DISK = '1' WITH NORECOVERY", "RESTORE LOG shop FROM DISK = '2'")
	}
	for i, b := range backups {
		check(try(uint8(i), b.manifest, 0, b.runs[0], 0, 0))
	}
	f.Fuzz(func(_ *testing.T, kind uint8, manifest []byte, place uint8, run []byte, which uint8, number int64) {
		_ = try(kind, manifest, place, run, which, number)
	})
}
