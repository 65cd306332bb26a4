package mysql

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestMessagesSurviveAnyCutting(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	content := make([]byte, 2*fullPayload+1)
	for i := range content {
		content[i] = byte(i % 251)
	}
	sizes := []int{0, 1, 300, fullPayload - 1, 5, fullPayload, 0, fullPayload + 1, 2 * fullPayload, len(content), 7}
	var w packetWriter
	for _, size := range sizes {
		w.end(append(w.begin(), content[:size]...))
	}
	for _, longest := range []int{len(w.buffer), 1 << 20, 500} {
		a, left := assembler{limit: 2 * fullPayload}, sizes
		for stream := w.buffer; len(stream) > 0; {
			n := min(1+random.IntN(longest), len(stream))
			for data := stream[:n]; len(data) > 0; {
				m, complete, rest, err := a.next(data)
				check(t, err)
				if data = rest; complete {
					equal(t, m.oversized, left[0] > a.limit)
					equal(t, m.oversized || bytes.Equal(m.payload, content[:left[0]]), true)
					left = left[1:]
				}
			}
			stream = stream[n:]
		}
		equal(t, len(left), 0)
	}
}
