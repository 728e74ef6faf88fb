package log

import "testing"

// copying is a machine that copies empty heights from three sources, of which one may lie.
type copying struct {
	t       *testing.T
	machine *Machine
	copier  *Copier
	sources [3]copySource
}

type copySource struct {
	*Archivist
	base, head Head
	silent     bool
}

func newCopying(t *testing.T, heights uint64) *copying {
	c := &copying{t: t, copier: NewCopier(testDelay, DefaultUnit)}
	c.machine = c.settled(0)
	store := c.settled(heights).store.Store
	c.copier.Trust([]int{0, 1, 2}, 1)
	for peer := range c.sources {
		c.sources[peer] = copySource{Archivist: NewArchivist(store, Positions(4)), head: Head{Height: heights}}
		c.copier.SetLink(peer, true)
	}
	return c
}

func (c *copying) must(err error) {
	if c.t.Helper(); err != nil {
		c.t.Fatal(err)
	}
}

func (c *copying) settled(heights uint64) *Machine {
	config := storyConfig(new(memoryStore).prefix(0))
	config.Self = Nobody
	m, err := New(config)
	c.must(err)
	for range heights {
		m.settleCopy(nil, nil)
	}
	return m
}

func (c *copying) read(frame HistoryFrame) HistoryMessage {
	message, err := ParseHistory(frame.Payload)
	c.must(err)
	return message
}

// expect passes frames until none is left, and checks the height that the copy has reached.
func (c *copying) expect(height uint64) {
	c.t.Helper()
	for rounds, answered := 0, true; answered; rounds++ {
		if rounds == 100 {
			c.t.Fatal("the copier and its sources never come to rest")
		}
		requests, _ := c.copier.Advance(0, c.machine)
		for _, request := range requests {
			c.sources[request.To].Receive(0, c.read(request))
		}
		answered = false
		for peer, s := range c.sources {
			if s.silent {
				continue
			}
			answers, _, err := s.Serve(0, s.base, s.head)
			c.must(err)
			for _, answer := range answers {
				c.copier.Receive(0, peer, c.read(answer))
				answered = true
			}
		}
	}
	if got := c.machine.head.Height; got != height {
		c.t.Fatalf("the copy rests at height %d, and should reach %d", got, height)
	}
}

// The log may have no further height until this member takes part, so no source must be left waiting for one.
func TestACopyGoesOnAfterTheGapBetweenTwoEpochs(t *testing.T) {
	const closing, end = 5, 5 + epochGap + 10
	c := newCopying(t, end)
	c.sources[1].head.Height, c.sources[2].silent = closing, true
	c.expect(closing)
	for range epochGap {
		c.machine.settleCopy(nil, nil) // as the next epoch's machine does by itself
	}
	c.sources[1].head.Height = end
	c.expect(end)
}

func TestASourceThatHasTrimmedIsAskedAgainAboveItsBase(t *testing.T) {
	c := newCopying(t, 30)
	c.sources[0].base.Height, c.sources[2].head.Height = 10, 0
	c.expect(0)
	c.sources[2].head.Height = 20 // and there the liar stops
	c.expect(30)
}
