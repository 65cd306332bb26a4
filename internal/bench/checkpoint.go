package bench

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"
)

// checkpoint compares updates on a quiet server with those during checkpoints and merges,
// which follow one another without a pause and rewrite every file of the table.
func (t *trial) checkpoint(ctx context.Context) error {
	table, err := t.ours.newSysbenchTable(ctx, labelMemory, memoryEngine, 10*t.Rows)
	if err != nil {
		return err
	}
	text := strings.Repeat("0123456789", 12)
	updates := load{t.Threads, []string{"UPDATE sbtest1 SET c = ? WHERE id = ?"}, func(c client) error {
		return c.exec(0, text[c.IntN(10):], 1+c.IntN(table.rows))
	}}
	quiet := func(ctx context.Context) (sample, error) {
		if err := t.settle(ctx); err != nil { // so that none comes about by itself
			return sample{}, err
		}
		return updates.run(ctx, table.database, t.Duration)
	}
	merges := 0
	busy := func(ctx context.Context) (sample, error) {
		merged := make(chan error)
		go func() {
			var err error
			for end := time.Now().Add(t.Duration); err == nil && time.Now().Before(end); merges++ {
				err = table.exec(ctx, fmt.Sprintf("%sCHECKPOINT; EXEC sys.sp_xtp_merge_checkpoint_files '%s'", inTSQL, table.name))
			}
			merged <- err
		}()
		s, err := updates.run(ctx, table.database, t.Duration)
		return s, errors.Join(err, <-merged)
	}
	err = t.compare(ctx, "update", perSecond, []contender{{"Checkpoints and merges", false, busy}, {"Quiet", true, quiet}})
	t.report.note("%d rows, %d connections, %d runs of %v, with %d checkpoints and merges.", table.rows, t.Threads, t.Rounds, t.Duration, merges)
	return err
}
