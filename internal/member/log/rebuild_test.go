package log

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/format/proof"
	"github.com/verdict-bft/verdict/internal/sim/keyring"
)

// storyHeight is a height that accepts one entry, from member 0.
type storyHeight struct {
	data      string
	sequence  uint64
	hasProofs bool // the copy has its decisions and echoes
	signed    bool // the copy has a checkpoint after it
}

var storyRing = keyring.StandIn(4, false)

func storyConfig(store Store) Config {
	return Config{Self: 3, Rules: storyRing.Rules, Signer: storyRing.Secrets[3].Signer, Store: store, Delay: time.Second, NewRules: true}
}

func storyCopy(t *testing.T, member int, heights ...storyHeight) *Copy {
	store := new(memoryStore).prefix(0)
	m, err := New(storyConfig(store))
	if err != nil {
		t.Fatal(err)
	}
	for _, h := range heights {
		number := m.head.Height + 1
		p := &parcel{sequence: h.sequence, count: 1, body: appendEntry(nil, "", []byte(h.data))}
		p.hash()
		b := newBatch(Slot{number, 0}, nil, nil, []*parcel{p})
		it := item{Slot: b.Slot, digest: b.digest}
		m.need(it, number, nil, false)
		m.supply(m.wants.bySlot[b.Slot], b, 0)
		m.settle(outline{it})

		var echoes []*echo
		checkpoint := proof.Checkpoint{Size: m.head.Size, Root: m.tree.root(m.head.Size)}
		for signer := range m.rules.Quorum() {
			key := storyRing.Secrets[signer].Signer
			echoes = append(echoes, newEcho(m.rules, key, number, signer, []pick{{0, b.digest}}))
			checkpoint.Signatures = append(checkpoint.Signatures, proof.Signature{Member: signer, Bytes: key.Sign(proof.RootMessage(m.rules, checkpoint.Size, checkpoint.Root))})
		}
		if h.hasProofs {
			store.Put(echoesKey(number, 0), 0, appendEchoes(nil, echoes))
		}
		if h.signed {
			store.Put(checkpointKey, 0, proof.Proof{Checkpoint: checkpoint}.Encode())
		}
	}
	return &Copy{Member: member, Name: fmt.Sprint("copy ", member), Store: store, Decided: func(slot Slot) (bool, bool) {
		return slot.Sender == 0, slot.Height <= uint64(len(heights)) && heights[slot.Height-1].hasProofs
	}}
}

// wantRebuilt returns the new store.
func wantRebuilt(t *testing.T, want []string, copies ...*Copy) (store Store) {
	t.Helper()
	rebuilt, err := Rebuilt{}, ErrStartAgain
	for errors.Is(err, ErrStartAgain) {
		store = new(memoryStore).prefix(0)
		rebuilt, err = Rebuild(storyConfig(store), copies)
	}
	entries, readErr := Read(store, Positions(storyRing.Rules.Members), rebuilt.Head, 1, 100)
	var got []string
	for _, e := range entries {
		got = append(got, string(e.Data))
	}
	if err = errors.Join(err, readErr); err != nil || !slices.Equal(got, want) {
		t.Errorf("the log has %q, not %q: %v", got, want, err)
	}
	return store
}

// A root does not cover parcel numbers. With the first one forged, the second entry
// would be dropped as a copy, and the third would take its index.
func TestForgedParcelNumbersChangeNoEntry(t *testing.T) {
	wantRebuilt(t, []string{"a"}, storyCopy(t, 0,
		storyHeight{"a", 1000, false, true}, storyHeight{"b", 2, true, false}, storyHeight{"c", 5000, true, false}))
}

func TestAForgedParcelNumberCannotSilenceAMember(t *testing.T) {
	wantRebuilt(t, []string{"a"}, storyCopy(t, 1, storyHeight{"a", 1, true, false}, storyHeight{"b", math.MaxUint64, false, true}))
}

func TestRootsThatDifferAreTwoHistories(t *testing.T) {
	honest := storyCopy(t, 0, storyHeight{"new", 1, false, true})
	lostTime := storyCopy(t, 1, storyHeight{"old", 1, false, false}, storyHeight{"older", 2, false, true})
	_, err := Rebuild(storyConfig(new(memoryStore).prefix(0)), []*Copy{honest, lostTime})
	if !errors.Is(err, ErrTwoHistories) || !strings.Contains(err.Error(), honest.Name) || !strings.Contains(err.Error(), lostTime.Name) {
		t.Errorf("got %v", err)
	}
}

func TestARebuiltLogProvesItselfToTheNextRestore(t *testing.T) {
	want := []string{"a", "b"}
	store := wantRebuilt(t, want, storyCopy(t, 0, storyHeight{"a", 1, true, false}, storyHeight{"b", 2, true, true}))
	wantRebuilt(t, want, &Copy{Store: store, Decided: func(Slot) (bool, bool) { return false, false }})
}
