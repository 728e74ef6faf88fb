package transport

import (
	"context"
	"runtime"
	"testing"

	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func BenchmarkRoundTrip(b *testing.B) {
	near, far := newPair(b)
	far.onFrame = func(_ context.Context, peer int, payload []byte) error {
		far.Send(peer, Votes, payload)
		return nil
	}
	startLinked(near, far)
	payload := make([]byte, 200)
	b.ReportAllocs()
	for b.Loop() {
		near.Send(1, Votes, payload)
		<-near.inbox
	}
}

// BenchmarkMesh links 100 members in one process.
func BenchmarkMesh(b *testing.B) {
	const n = 100
	for b.Loop() {
		members := newMembers(b, n, roster.Ed25519)
		startLinked(members...)
		b.StopTimer()
		runtime.GC()
		var memory runtime.MemStats
		runtime.ReadMemStats(&memory)
		b.ReportMetric(float64(memory.HeapInuse+memory.StackInuse)/(n*(n-1)), "B/link-end")
		for _, m := range members {
			m.Close()
		}
		b.StartTimer()
	}
}
