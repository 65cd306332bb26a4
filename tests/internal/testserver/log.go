package testserver

import (
	"log/slog"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"
)

// Log collects a server's log as text.
type Log struct {
	mu   sync.Mutex
	text strings.Builder
}

// Logger returns one that writes to l.
func (l *Log) Logger() *slog.Logger { return slog.New(slog.NewTextHandler(l, nil)) }

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.Write(p)
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.text.String()
}

// Await waits until the log matches a regular expression.
func (l *Log) Await(t testing.TB, pattern string) {
	t.Helper()
	wanted := regexp.MustCompile(pattern)
	for deadline := time.Now().Add(30 * time.Second); !wanted.MatchString(l.String()); time.Sleep(5 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("the log never matched %s:\n%s", pattern, l)
		}
	}
}
