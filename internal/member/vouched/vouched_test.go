package vouched

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"testing"
	"time"
)

// object returns a root and the parts after it.
func object(name string, count int) (parts [][]byte, offer Offer) {
	var m Manifest
	parts = [][]byte{nil}
	for i := range count {
		parts = append(parts, fmt.Appendf(nil, "%s %d", name, i))
		m = append(m, Sum(parts[i+1]))
	}
	parts[Root] = m.Encode()
	return parts, Offer{7, Sum(parts[Root])}
}

func TestAnOfferNeedsAnHonestPeer(t *testing.T) {
	_, honest := object("true", 1)
	f := NewFetcher(7, 2, time.Second)
	lie := Offer{9, Hash{1}}
	f.Hear(1, Offers{lie, lie, lie})
	f.Hear(2, Offers{lie, honest})
	f.Hear(3, Offers{honest})
	if o, found := f.Best(0); found {
		t.Fatalf("two peers were enough for %v", o)
	}
	f.Hear(4, Offers{honest})
	if o, found := f.Best(0); !found || o != honest {
		t.Fatalf("got %v, %v", o, found)
	}
	if _, found := f.Best(honest.Rank + 1); found {
		t.Fatal("an offer of too low a rank was taken")
	}
	f.Begin(honest)
	for peer := range 7 {
		f.Forget(peer)
	}
	if !f.Stale() {
		t.Fatal("an object that nobody holds is still awaited")
	}
}

func TestOnlyTruePartsAreTaken(t *testing.T) {
	for seed := range uint64(50) {
		random := rand.New(rand.NewPCG(seed, 0))
		parts, offer := object("true", 20)
		forged, _ := object("false", 20)
		f := NewFetcher(4, 1, time.Second)
		const liar, slow = 1, 2
		f.Hear(liar, Offers{offer})
		f.Hear(slow, Offers{offer})
		f.Begin(offer)

		type flight struct {
			Ask
			at time.Duration
		}
		var flights []flight
		got := make([][]byte, len(parts))
		for now := time.Duration(0); !f.Done(); now += 100 * time.Millisecond {
			if now > time.Hour || f.Stale() {
				t.Fatalf("seed %d: %d parts never came", seed, f.Missing())
			}
			asks, _ := f.Due(now)
			for _, a := range asks {
				flights = append(flights, flight{a, now + time.Duration(random.IntN(30))*100*time.Millisecond})
			}
			for _, fl := range flights {
				reply := &Reply{Request: fl.Request, Data: parts[fl.Part]}
				if fl.To == liar {
					reply.Data = [][]byte{forged[fl.Part], nil}[random.IntN(2)]
				}
				if fl.at != now || !f.Take(now, fl.To, reply) {
					continue
				}
				if got[fl.Part] != nil || !bytes.Equal(reply.Data, parts[fl.Part]) {
					t.Fatalf("seed %d: part %d was taken as %q", seed, fl.Part, reply.Data)
				}
				if got[fl.Part] = reply.Data; fl.Part == Root {
					m, _ := DecodeManifest(reply.Data)
					f.WantAll(m)
				}
			}
		}
		if !bytes.Equal(bytes.Join(got, nil), bytes.Join(parts, nil)) {
			t.Fatalf("seed %d: done with parts missing", seed)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, m := range []Message{Offers{{1, Hash{2}}}, Request{1, 2}, &Reply{Request: Request{1, 2}, Data: []byte("x")}} {
		f.Add(m.Append(nil))
	}
	f.Add(Manifest{{1}}.Encode())
	f.Fuzz(func(t *testing.T, data []byte) {
		if m, err := Parse(data); err == nil && !bytes.Equal(m.Append(nil), data) {
			t.Fatalf("%x was read as %v", data, m)
		}
		if m, err := DecodeManifest(data); err == nil && !bytes.Equal(m.Encode(), data) {
			t.Fatalf("%x was read as %v", data, m)
		}
	})
}
