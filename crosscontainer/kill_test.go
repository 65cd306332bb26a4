package crosscontainer

import (
	"bufio"
	"fmt"
	"os"
	"os/exec"
	"sync/atomic"
	"testing"
	"time"
)

// victimDir, when set, makes the test binary the process that is killed.
const victimDir = "CROSSCONTAINER_TEST_VICTIM"

// Unlike a simulated power cut, this catches Badger in the middle of its work.
func TestTransfersSurviveKills(t *testing.T) {
	if dir := os.Getenv(victimDir); dir != "" {
		runVictim(t, dir)
		return
	}
	options, random := Options{Dir: t.TempDir()}, seeded(1)
	b := &bank{server: newServer(t, options, lenient)}
	b.open()
	check(b.stop())
	for round := range max(*crashCount/20, 4) {
		victim := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=1m")
		victim.Env = append(os.Environ(), victimDir+"="+options.Dir)
		reports := bufio.NewScanner(must(victim.StdoutPipe()))
		check(victim.Start())
		var acknowledged int64
		for left := 20 + random.IntN(100); reports.Scan(); left-- {
			if _, err := fmt.Sscan(reports.Text(), &acknowledged); err != nil {
				t.Errorf("the victim says: %s", reports.Text())
			}
			if left == 0 {
				check(victim.Process.Kill())
			}
		}
		_ = victim.Wait() // reports the kill
		if round%2 == 0 {
			continue // the next victim does the recovering
		}
		b.server = openServer(t, options)
		if count := b.audited(t)[0]; count < acknowledged {
			t.Fatalf("the first teller has made %d transfers, and %d were acknowledged", count, acknowledged)
		}
		check(b.stop())
	}
}

// runVictim makes transfers, and keeps printing the first teller's count.
func runVictim(t *testing.T, dir string) {
	b := &bank{server: openServer(t, withSmallFiles(Options{Dir: dir}))}
	b.acknowledged[0].Store(b.audited(t)[0])
	var stop atomic.Bool
	go func() {
		for tick := 1; !stop.Load(); tick++ {
			time.Sleep(time.Millisecond)
			fmt.Println(b.acknowledged[0].Load())
			if tick%40 == 0 {
				go func() { check(b.disk.Sync()) }()
			}
		}
	}()
	b.run(t, 0, &stop)
}
