package bench

import (
	"context"
	"sync/atomic"
)

const (
	hotRowConnections = 32

	nativeCounter = inTSQL + `CREATE TABLE counter (id int PRIMARY KEY NONCLUSTERED HASH, n bigint NOT NULL) WITH (MEMORY_OPTIMIZED = ON);
INSERT counter VALUES (1, 0)
GO
CREATE PROCEDURE add_one @id int ` + asNative + ` UPDATE dbo.counter SET n = n + 1 WHERE id = @id END`

	innodbCounter = `CREATE TABLE counter (id int PRIMARY KEY, n bigint NOT NULL) ENGINE=InnoDB;
INSERT INTO counter VALUES (1, 0);
CREATE PROCEDURE add_one (wanted int) UPDATE counter SET n = n + 1 WHERE id = wanted`
)

// hotRow has many connections call a procedure that changes one row.
func (t *trial) hotRow(ctx context.Context) error {
	var l lineup
	l.add(t.ours.newDatabase(ctx, labelMemory, nativeCounter))
	l.addAll(t.onMariaDB(ctx, innodbCounter))
	if l.err != nil {
		return l.err
	}
	t.report.note("%d connections, %d runs of %v.", hotRowConnections, t.Rounds, t.Duration)
	return t.compare(ctx, "hot row", perSecond, t.contenders(l.databases, func(ctx context.Context, d database) (sample, error) {
		if err := d.exec(ctx, "UPDATE counter SET n = 0"); err != nil {
			return sample{}, err
		}
		var calls atomic.Int64
		s, err := load{hotRowConnections, []string{"CALL add_one(?)"}, func(c client) error {
			calls.Add(1)
			return c.exec(0, 1)
		}}.run(ctx, d, t.Duration)
		if err != nil {
			return s, err
		}
		return s, d.expect(ctx, "SELECT n FROM counter", calls.Load())
	}))
}
