package transport

import (
	"bytes"
	"context"
	"io"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/verdict-bft/verdict/internal/transport/relay"
)

// through makes a's dial the only way to link the pair, and leads it over line.
func through(line relay.Line, a, b *member) {
	r := must(relay.Start(*a.address(1), line))
	a.t.Cleanup(func() { r.Close() })
	*a.address(1), *b.address(0) = r.Address(), deadEnd(a.t)
}

func TestBulkFramesArriveWholeAndInOrder(t *testing.T) {
	noise := make([]byte, MaxFrame)
	must(rand.NewChaCha8([32]byte{}).Read(noise))
	sizes := []int{0, 1, minStride, firstWindow - minStride - 1, 0, trustedLength + 1, MaxFrame, 7, maxWrite, MaxFrame - 1, 3}
	for _, versions := range [][2]uint16{{Version, Version}, {Version, firstVersion}, {firstVersion, Version}} {
		a, b := newPair(t)
		a.tuning.version, b.tuning.version = versions[0], versions[1]
		startLinked(a, b)
		if want := versions[0] == versions[1]; a.Upgraded(1) != want || b.Upgraded(0) != want || a.Upgraded(0) {
			t.Errorf("versions %v: Upgraded is not %v", versions, want)
		}
		for from, to := range map[*member]*member{a: b, b: a} {
			for i, size := range sizes {
				from.SendBulk(to.config.Self, Log+Channel(i%2), noise[:size])
				from.Send(to.config.Self, Votes, []byte{byte(i)})
			}
		}
		for _, m := range []*member{a, b} {
			for votes, bulk := 0, 0; votes+bulk < 2*len(sizes); {
				switch r := m.receive(); {
				case r.channel == Votes && r.payload[0] == byte(votes):
					votes++
				case r.channel == Log+Channel(bulk%2) && bytes.Equal(r.payload, noise[:sizes[bulk]]):
					bulk++
				default:
					t.Fatalf("versions %v: after %d votes and %d bulk frames came %d bytes on channel %d", versions, votes, bulk, len(r.payload), r.channel)
				}
			}
		}
		eventually(t, "nothing is queued", func() bool { return a.Queued(1) == 0 && b.Queued(0) == 0 })
	}
}

func TestWithoutReceiptsOnlyOneWindowLeavesAndVotesPass(t *testing.T) {
	a, mute := newPair(t)
	*a.address(1) = deadEnd(t)
	a.tuning.keepAlive = time.Hour
	a.start()
	c := mute.dialByHand(0, 1, 0)
	must(io.ReadFull(c.tls, make([]byte, 8)))
	eventually(t, "the link is up", func() bool { return a.ups(1) == 1 })
	a.SendBulk(1, Log, make([]byte, MaxFrame))
	a.Send(1, Votes, nil)
	reader := frameReader{source: c.tls, upgraded: true}
	for must(reader.next()).channel != Votes {
	}
	if ahead := len(reader.bulk.payload); ahead != firstWindow {
		t.Errorf("%d bytes of bulk data came before the vote", ahead)
	}
	for range MaxQueue / MaxFrame {
		a.SendBulk(1, Log, make([]byte, MaxFrame))
	}
	a.awaitLog("m1", errOverflow.Error())
}

// The relay and the kernels would take megabytes, which the line needs seconds to carry.
func TestAVoteOvertakesBulkDataOnANarrowLine(t *testing.T) {
	const bytesPerSecond = 5_000_000 / 8
	a, b := newPair(t)
	through(relay.Line{Bandwidth: 8 * bytesPerSecond}, a, b)
	var receivedAtVote atomic.Uint64
	b.onFrame = func(context.Context, int, []byte) error {
		receivedAtVote.Store(b.Peers()[0].BytesReceived)
		return nil
	}
	startLinked(a, b)
	a.SendBulk(1, Log, make([]byte, MaxFrame))
	eventually(t, "the window has settled", func() bool { return b.Peers()[0].BytesReceived > bytesPerSecond/2 })
	a.Send(1, Votes, nil)
	before := b.Peers()[0].BytesReceived
	eventually(t, "the vote has come", func() bool { return receivedAtVote.Load() > 0 })
	if ahead := int64(receivedAtVote.Load() - before); ahead > bytesPerSecond/2 {
		t.Errorf("the vote waited behind %d bytes", ahead)
	}
}

// One frame takes longer to cross than the limits on silence and on a stall.
func TestASlowLinkThatMovesIsKept(t *testing.T) {
	a, b := newPair(t)
	through(relay.Line{Bandwidth: 400_000}, a, b)
	for _, m := range []*member{a, b} {
		m.tuning.keepAlive, m.tuning.stall = 200*time.Millisecond, 300*time.Millisecond
	}
	startLinked(a, b)
	a.SendBulk(1, Log, make([]byte, firstWindow+minWindow))
	if b.receive(); a.downs(1)+b.downs(0) != 0 {
		t.Errorf("the link was dropped: %s%s", &a.log, &b.log)
	}
}

func wire(frames ...frame) (data []byte) {
	for _, f := range frames {
		data = append(f.appendHeader(data), f.payload...)
	}
	return data
}

func opening(c Channel, length int) frame {
	return frame{channel: bulkOpening, payload: frame{channel: c, payload: make([]byte, length)}.appendHeader(nil)}
}

func piece(length int) frame { return frame{channel: bulkPiece, payload: make([]byte, length)} }

func TestBadBulkDataDropsTheLink(t *testing.T) {
	sounding := frame{channel: bulkSounding}
	for want, frames := range map[string][]frame{
		"above the limit":                                {opening(Log, MaxFrame+1)},
		"unknown channel 128":                            {opening(bulkOpening, headerSize)},
		"begins before the last one has ended":           {opening(Log, 2), piece(1), opening(Log, 1)},
		"in the middle of a bulk frame has only 1 bytes": {opening(Log, 3), piece(1), piece(1)},
		"lacks only 0":                                   {piece(1)},
		"lacks only 2":                                   {opening(Log, 3), piece(1), piece(3)},
		"channel 129 has no frame of 0 bytes":            {opening(Log, 1), piece(0)},
		"channel 131 has no frame of 1 bytes":            {{channel: bulkReceipt, payload: []byte{0}}},
		"channel 200 has no frame":                       {{channel: 200}},
		"a sounding follows only 0 bytes":                {opening(Log, MaxFrame), piece(minStride), sounding, sounding},
		errStrayReceipt.Error():                          {{channel: bulkReceipt, payload: make([]byte, receiptSize)}},
	} {
		a, liar := newPair(t)
		a.start()
		must(liar.dialByHand(0, 1, 0).tls.Write(wire(frames...)))
		a.awaitLog("m1", want)
	}
}

// BenchmarkBulk keeps a line full of bulk data, and times the votes that are sent beside it.
func BenchmarkBulk(b *testing.B) {
	for _, c := range []struct {
		name string
		line relay.Line
		send func(*Transport, int, Channel, []byte)
	}{
		{"loopback/plain", relay.Line{}, (*Transport).Send},
		{"loopback", relay.Line{}, (*Transport).SendBulk},
		{"100ms", relay.Line{Delay: 100 * time.Millisecond}, (*Transport).SendBulk},
		{"20Mbit/100ms", relay.Line{Bandwidth: 20e6, Delay: 100 * time.Millisecond}, (*Transport).SendBulk},
		{"5Mbit", relay.Line{Bandwidth: 5e6}, (*Transport).SendBulk},
	} {
		b.Run(c.name, func(b *testing.B) {
			const frameSize = 256 << 10
			from, to := newPair(b)
			if c.line != (relay.Line{}) {
				through(c.line, from, to)
			}
			arrived := make(chan struct{}, MaxQueue/frameSize)
			var trips []time.Duration
			var voteSentAt atomic.Int64
			to.onFrame = func(_ context.Context, _ int, payload []byte) error {
				if len(payload) > 0 {
					arrived <- struct{}{}
				} else {
					trips = append(trips, clock()-time.Duration(voteSentAt.Swap(0)))
				}
				return nil
			}
			startLinked(from, to)
			payload := make([]byte, frameSize)
			for range cap(arrived) * 3 / 4 {
				c.send(from.Transport, 1, Log, payload)
			}
			b.SetBytes(frameSize)
			for b.Loop() {
				<-arrived
				c.send(from.Transport, 1, Log, payload)
				if voteSentAt.CompareAndSwap(0, int64(clock())) {
					from.Send(1, Votes, nil)
				}
			}
			to.Close()
			if len(trips) > 0 {
				b.ReportMetric(slices.Max(trips).Seconds()*1000, "ms/slowest-vote")
			}
		})
	}
}
