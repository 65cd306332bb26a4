package auth

import (
	"bytes"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/hybridsql/hybridsql/internal/catalog"
)

func TestOnlyThePasswordMatches(t *testing.T) {
	v := NewVerifier()
	for _, stored := range []catalog.Credentials{Native("sésame"), Salted("sésame")} {
		if v.Check(stored, "") || !v.Check(stored, "sésame") || v.Check(stored, "Sésame") {
			t.Errorf("%+v matches the wrong passwords", stored)
		}
	}
	first, second := Salted(""), Salted("")
	if first.NativeHash != nil || bytes.Equal(first.Salted.Hash, second.Salted.Hash) {
		t.Errorf("%+v is not only a salted hash", first)
	}
	if !v.Check(first, "") || v.Check(first, "sésame") || v.Check(catalog.Credentials{}, "") {
		t.Error("an empty password is not told from another, or from none")
	}
}

func TestAPoolPaysOneSlowHash(t *testing.T) {
	v, stored := NewVerifier(), Salted("secret")
	var hashes atomic.Int64
	v.hashing = make(chan struct{}, 1)
	v.stretch = func(password string, like *catalog.SaltedHash) []byte {
		hashes.Add(1)
		return stretch(password, like)
	}
	var pool sync.WaitGroup
	for range 1000 {
		pool.Go(func() {
			if !v.Check(stored, "secret") {
				t.Error("the password was refused")
			}
		})
	}
	if pool.Wait(); hashes.Load() != 1 {
		t.Errorf("%d slow hashes", hashes.Load())
	}
}

func TestDecoysAreSteadyAndOfBothKinds(t *testing.T) {
	v, kinds := NewVerifier(), map[bool]bool{}
	for i := range 64 {
		isNative := v.Decoy(fmt.Sprint(i)).Salted == nil
		if kinds[isNative] = true; isNative != (v.Decoy(fmt.Sprint(i)).Salted == nil) {
			t.Errorf("name %d changed its kind", i)
		}
	}
	if len(kinds) != 2 {
		t.Error("every decoy is of one kind")
	}
}

// attempt returns how long it had to wait, by synctest's clock.
func attempt(t *testing.T, throttle *Throttle, address, name string, fails bool) time.Duration {
	began := time.Now()
	turn, err := throttle.Await(t.Context(), address, name)
	if err != nil {
		t.Fatal(err)
	}
	turn.End(fails)
	return time.Since(began)
}

func TestFailuresSlowOnlyTheirOwnLane(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var throttle Throttle
		var waits []time.Duration
		for port := range 12 {
			waits = append(waits, attempt(t, &throttle, fmt.Sprintf("[2001:db8::%d]:%d", port, port), "root", true))
		}
		if got := fmt.Sprint(waits); got != "[0s 0s 0s 0s 0s 125ms 250ms 500ms 1s 2s 4s 4s]" {
			t.Errorf("waits of %s", got)
		}
		const guesser = "[2001:db8::1]:1"
		if attempt(t, &throttle, "192.0.2.1:1", "root", false)+attempt(t, &throttle, guesser, "app", false) != 0 {
			t.Error("another address or name had to wait")
		}
		attempt(t, &throttle, guesser, "root", false)
		if attempt(t, &throttle, guesser, "root", true); attempt(t, &throttle, guesser, "root", true) != maxDelay {
			t.Error("a success let the guesser off")
		}
		time.Sleep(memory + time.Second)
		if attempt(t, &throttle, guesser, "root", true)+attempt(t, &throttle, guesser, "root", true) != 0 {
			t.Error("old failures still count")
		}
	})
}

func TestParallelGuessesGainNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var throttle Throttle
		ctx, cancel := context.WithTimeout(t.Context(), 10*time.Second)
		defer cancel()
		var guesses atomic.Int64
		var all sync.WaitGroup
		for range 1000 {
			all.Go(func() {
				if turn, err := throttle.Await(ctx, "192.0.2.1:1", "root"); err == nil {
					guesses.Add(1)
					turn.End(true)
				}
			})
		}
		if all.Wait(); guesses.Load() != 11 {
			t.Errorf("%d guesses in ten seconds", guesses.Load())
		}
	})
}

func TestThrottleMemoryIsBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var throttle Throttle
		const sprayer = "192.0.2.1:1"
		for i := range 100 {
			attempt(t, &throttle, sprayer, fmt.Sprint("user", i), true)
		}
		for i := range 2 * maxSources {
			attempt(t, &throttle, fmt.Sprintf("[2001:db8:%x::]:1", i), "root", true)
		}
		if sources, lanes := len(throttle.sources), len(throttle.sources[sourceOf(sprayer)]); sources > maxSources || lanes > maxNames+1 {
			t.Errorf("%d sources, one with %d lanes", sources, lanes)
		}
		if attempt(t, &throttle, sprayer, "another", false) != maxDelay {
			t.Error("new names or a crowd of addresses let the sprayer off")
		}
	})
}
