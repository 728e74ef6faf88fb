package memfs

import (
	"bytes"
	"math/rand/v2"
	"testing"
)

func TestPagedContentBehavesLikeOneSlice(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var n node
	var want []byte
	resize := func(size int) { want = append(want[:min(size, len(want))], make([]byte, max(0, size-len(want)))...) }
	for range 2000 {
		at := random.IntN(5) * pageSize / (1 + random.IntN(3))
		if random.IntN(4) == 0 {
			n.truncate(int64(at))
			resize(at)
		} else {
			data := bytes.Repeat([]byte{byte(random.IntN(3))}, 1+random.IntN(2*pageSize))
			n.write(int64(at), data)
			resize(max(len(want), at+len(data)))
			copy(want[at:], data)
		}
		applied := n.durable.clone()
		n.changes[0].apply(&applied)
		n.changes[0].share(&n.durable)
		n.changes = nil
		for _, c := range []content{n.cached, n.durable, applied} {
			got := make([]byte, len(want)+1)
			if got = got[:c.read(0, got)]; !bytes.Equal(got, want) {
				t.Fatalf("%d bytes differ from the %d that were written", len(got), len(want))
			}
		}
	}
}
