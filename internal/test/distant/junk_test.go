package distant

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"golang.org/x/mod/sumdb/tlog"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/transport"
	"github.com/verdict-bft/verdict/internal/transport/relay"
)

// junkHandOver is a hand-over under the log's first rules: a signed request that another
// member put these entries in its own batch. They fill more than half of one.
func junkHandOver(h *home.Home, number uint64) []byte {
	const (
		version, kind = 1, 5
		entries       = 1<<13 + 1
	)
	header := binary.BigEndian.AppendUint16(nil, uint16(h.Self))
	header = binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint64(header, number), entries)
	// Each entry has the key "k" and the data "x", so the log would keep only one of them.
	entry, leaf := []byte("\x00\x01\x00\x00\x00\x01kx"), tlog.RecordHash([]byte("x"))
	digest := sha256.Sum256(slices.Concat(header, bytes.Repeat(append(leaf[:], "\x00\x01k"...), entries)))
	id := h.Roster.ID()
	signature := h.Key.Sign(slices.Concat([]byte("verdict/1/log/parcel\x00"), id[:], digest[:]))
	return slices.Concat([]byte{version, kind}, header, []byte{byte(len(signature))}, signature, bytes.Repeat(entry, entries))
}

// deaf is the Handler of a member that ignores all it hears.
type deaf struct{}

func (deaf) LinkUp(int)                                                  {}
func (deaf) LinkDown(int)                                                {}
func (deaf) Frame(context.Context, int, transport.Channel, []byte) error { return nil }

func TestJunkThatALiarHandsOverCostsNoHeights(t *testing.T) {
	slow(t)
	c := newCluster(t, 4, everywhere(relay.Line{Delay: 20 * time.Millisecond}))
	c.start(3)
	h := c.homes[odd]
	liar, err := transport.New(transport.Config{Roster: h.Roster, Self: odd, Key: h.Key, Listener: c.ports[odd].listen(), Handler: deaf{}})
	check(t, err)
	defer liar.Close()
	liar.Start()

	const appends, handOvers = 3, 30
	for turn := range uint64(appends) {
		for peer := range 3 {
			c.await("the liar has a link", func() bool { return liar.Upgraded(peer) })
			link := liar.Peers()[peer].Since
			for i := range uint64(handOvers) {
				liar.SendBulk(peer, transport.Log, junkHandOver(h, 1+turn*handOvers+i))
			}
			c.await("the junk is taken or refused", func() bool { return liar.Queued(peer) == 0 || liar.Peers()[peer].Since != link })
		}
		check(t, c.append(0, 1))
	}
	if log := c.log(0); log.Height > appends || log.Entries != appends {
		t.Errorf("%d honest appends left the log at %+v", appends, log)
	}
}
