package archive

import (
	"math/rand/v2"
	"sync/atomic"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

func TestRunsFindEveryItemHoweverTheyCrowd(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	for name, c := range map[string]struct {
		count int
		high  func() uint64
	}{
		"even":      {8000, random.Uint64}, // several buffers long
		"all first": {200, func() uint64 { return 0 }},
		"all last":  {200, func() uint64 { return 1<<64 - 1 }},
	} {
		items := newTable(extent{}, 0)
		for i := range c.count {
			items.add(0, item{digest{c.high(), random.Uint64()}, uint64(i), position(i)})
		}
		m, stop, keys := memfs.New(1), new(atomic.Bool), int64(c.count)
		r, err := writeRun(m, "/", 0, keys, stop, func(w *runWriter) error { return w.addTable(items) })
		must(t, err)
		r, err = writeRun(m, "/", 1, 2*keys, stop, func(w *runWriter) error { return w.addRuns([]*run{r, r}, 0) })
		must(t, err)
		scratch := make([]byte, pageSize)
		for _, want := range items.items {
			if got, found, err := r.find(want.digest, scratch); !found || got != want {
				t.Fatalf("%s: got %v, %v; want %v", name, got, err, want)
			}
			// This passes the filter, so only the pages can turn it away.
			absent := digest{want.digest.high, want.digest.low ^ 1<<63}
			if _, found, err := r.find(absent, scratch); found || err != nil {
				t.Fatalf("%s: found %t, %v for an absent digest", name, found, err)
			}
		}
	}
}

func TestFiltersTurnAwayMostMissingKeys(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	info := runInfo{keys: 20_000}
	filter := make([]byte, info.filterSize())
	for range info.keys {
		d := digest{random.Uint64(), random.Uint64()}
		filterAdd(filter[info.filterOffset(d):], d)
	}
	passed := 0
	for range 100_000 {
		d := digest{random.Uint64(), random.Uint64()}
		if filterHas((*[filterBlockSize]byte)(filter[info.filterOffset(d):]), d) {
			passed++
		}
	}
	if passed > 400 {
		t.Errorf("%d of 100,000 passed", passed)
	}
}
