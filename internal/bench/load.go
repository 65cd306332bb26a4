package bench

import (
	"context"
	"database/sql"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/go-sql-driver/mysql"
)

// client is one connection of a load, with its prepared statements.
type client struct {
	*rand.Rand
	statements []*sql.Stmt
}

// exec runs a statement until it meets no conflict, as an application would. It takes no
// context, because watching one costs the driver two hand-offs a request.
func (c client) exec(statement int, args ...any) error {
	const deadlock = 1213
	for {
		if _, err := c.statements[statement].Exec(args...); !isError(err, deadlock) {
			return err
		}
	}
}

func isError(err error, number uint16) bool {
	refusal, ok := errors.AsType[*mysql.MySQLError](err)
	return ok && refusal.Number == number
}

// load is work that each of some connections repeats without a pause.
type load struct {
	connections int
	statements  []string
	step        func(client) error
}

// run returns the steps a second. It ends early if ctx does.
func (l load) run(ctx context.Context, d database, duration time.Duration) (sample, error) {
	db, err := d.open(d.name)
	if err != nil {
		return sample{}, err
	}
	defer db.Close()
	clients := make([]client, l.connections)
	for i := range clients {
		conn, err := db.Conn(ctx)
		if err != nil {
			return sample{}, err
		}
		defer conn.Close()
		clients[i].Rand = rand.New(rand.NewPCG(rand.Uint64(), 0))
		for _, text := range l.statements {
			statement, err := conn.PrepareContext(ctx, text)
			if err != nil {
				return sample{}, err
			}
			clients[i].statements = append(clients[i].statements, statement)
		}
	}

	latencies, failures := make([][]time.Duration, len(clients)), make([]error, len(clients))
	var running sync.WaitGroup
	began := time.Now()
	for i, c := range clients {
		running.Go(func() {
			for last := time.Since(began); last < duration && failures[i] == nil && ctx.Err() == nil; {
				failures[i] = l.step(c)
				now := time.Since(began)
				latencies[i], last = append(latencies[i], now-last), now
			}
		})
	}
	running.Wait()
	elapsed, all := time.Since(began), slices.Concat(latencies...)
	if err := errors.Join(failures...); err != nil || len(all) == 0 {
		return sample{}, errors.Join(err, ctx.Err())
	}
	slices.Sort(all)
	return sample{float64(len(all)) / elapsed.Seconds(), all[len(all)*99/100]}, nil
}
