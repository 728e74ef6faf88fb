package archive

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
)

const dir = "member/decisions"

// tiny makes a few dozen appends flush, merge, and overflow the filter memory.
var tiny = tuning{tableEntries: 4, tableBytes: 4 << 10, filterMemory: 2 * filterBlockSize, segmentBytes: 256}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func created(t testing.TB, seed uint64) *memfs.FS {
	t.Helper()
	m := memfs.New(seed)
	must(t, Create(m, dir))
	return m
}

func mustOpen(t testing.TB, fsys disk.FS, tuning tuning) *Archive {
	t.Helper()
	a, err := open(fsys, dir, tuning)
	must(t, err)
	t.Cleanup(func() { a.Close() })
	return a
}

// settle waits for background work, which makes the order of operations repeatable.
func settle(a *Archive) {
	a.mu.Lock()
	defer a.mu.Unlock()
	for a.flushing || a.merging {
		a.workDone.Wait()
	}
}

// appended is one call of Append, or of AppendBlob if blob is not 0.
type appended struct {
	Entry
	stream Stream
	blob   uint64
}

// model is what an archive should hold.
type model struct {
	random *rand.Rand
	keys   int // how many to choose from
	all    []appended
	synced int
}

func newModel(seed uint64, keys int) *model {
	return &model{random: rand.New(rand.NewPCG(seed, 1)), keys: keys}
}

func keyOf(i int) string { return fmt.Sprint("key-", i, strings.Repeat("x", i%7*9)) }

// grow makes random appends and syncs, until the archive fails.
func (m *model) grow(a *Archive, steps int, afterEach func(*Archive)) error {
	for range steps {
		next := appended{Entry: Entry{Payload: bytes.Repeat([]byte{byte(len(m.all))}, m.random.IntN(90))}}
		if m.random.IntN(4) == 0 {
			next.blob = a.AppendBlob(next.Payload)
		} else {
			next.Key, next.Tag = keyOf(m.random.IntN(m.keys)), m.random.Uint64()
			next.stream = Stream(m.random.IntN(2) * (Streams - 1))
			a.Append(next.stream, next.Entry)
		}
		m.all = append(m.all, next)
		afterEach(a)
		if m.random.IntN(8) == 0 && a.Sync() == nil {
			m.synced = len(m.all)
		}
		if err := a.failure(); err != nil {
			return err
		}
	}
	return nil
}

// recovered checks that a freshly opened archive holds a prefix of the appends
// with all that was synced, and cuts the model down to that.
func (m *model) recovered(t testing.TB, a *Archive) {
	t.Helper()
	kept := 0
	_, err := walkRecords(a.data, a.salt.seed(), dataHeaderSize, a.appended.offset, func(record, []byte, int64) error {
		kept++
		return nil
	})
	must(t, err)
	if kept < m.synced || kept > len(m.all) {
		t.Fatalf("kept %d appends, of %d made and %d synced", kept, len(m.all), m.synced)
	}
	m.all, m.synced = m.all[:kept], kept
	must(t, m.compare(t, a))
}

// compare reads everything from a synced archive. A wrong answer fails the test,
// and an error is returned.
func (m *model) compare(t testing.TB, a *Archive) error {
	t.Helper()
	type listed struct {
		key string
		tag uint64
	}
	var streams [Streams][]listed
	latest := map[string]Entry{}
	for _, want := range m.all {
		if want.blob == 0 {
			latest[want.Key] = want.Entry
			streams[want.stream] = append(streams[want.stream], listed{want.Key, want.Tag})
		} else if got, err := a.Blob(want.blob); err != nil {
			return err
		} else if !bytes.Equal(got, want.Payload) {
			t.Fatalf("blob %d is %x, want %x", want.blob, got, want.Payload)
		}
	}
	for i := range m.keys {
		key := keyOf(i)
		want, present := latest[key]
		if tag, found, err := a.Lookup(key); err != nil {
			return err
		} else if found != present || found && tag != want.Tag {
			t.Fatalf("Lookup(%q) = %d, %t; want %d, %t", key, tag, found, want.Tag, present)
		}
		if got, found, err := a.Get(key); err != nil {
			return err
		} else if found != present || got.Key != want.Key || got.Tag != want.Tag || !bytes.Equal(got.Payload, want.Payload) {
			t.Fatalf("Get(%q) = %v, %t; want %v, %t", key, got, found, want, present)
		}
	}
	for s, want := range streams {
		var got []listed
		for page, more := 1, true; more; page *= 3 {
			before := len(got)
			if err := a.Scan(Stream(s), uint64(before), page, func(key string, tag uint64) { got = append(got, listed{key, tag}) }); err != nil {
				return err
			}
			more = len(got) == before+page
		}
		if all, synced := a.Len(Stream(s)); !slices.Equal(got, want) || all != uint64(len(want)) || synced != all {
			t.Fatalf("stream %d has lengths %d and %d, and %v; want %v", s, all, synced, got, want)
		}
	}
	return nil
}
