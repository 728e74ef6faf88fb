// Package epochs has the rules by which a cluster changes its members: the records that
// choose the next member list, and the epoch link that leads to it. Package member joins
// them to the log and the questions. docs/epochs.md argues why they hold.
package epochs

import (
	"fmt"
	"slices"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/format/vote"
)

// Epoch is one epoch as one member sees it. Nobody changes it once it is made.
type Epoch struct {
	// Term counts the changes since the cluster's first list.
	Term   int
	List   *epoch.List // nil if the member's host keeps the members fixed
	Link   *epoch.Link // that leads here, or nil in term 0
	Before *Epoch
	Rules  *vote.Rules

	// Self is this member's position, or -1.
	Self int
	// Names, Keys and Peers are by position. A peer's number lasts as long as the process.
	Names, Keys []string
	Peers       []int

	positions []int // by peer, plus one
}

// Fixed returns the only epoch of a cluster whose members never change. The peers'
// numbers are their positions.
func Fixed(rules *vote.Rules, self int, names, keys []string) *Epoch {
	e := &Epoch{Rules: rules, Self: self, Names: names, Keys: keys}
	for position := range rules.Members {
		e.seat(position)
	}
	return e
}

// seat gives the next position to a peer.
func (e *Epoch) seat(peer int) {
	e.Peers = append(e.Peers, peer)
	e.positions = append(e.positions, make([]int, max(0, peer+1-len(e.positions)))...)
	e.positions[peer] = len(e.Peers)
}

// Position returns a peer's position, or -1.
func (e *Epoch) Position(peer int) int {
	if peer < 0 || peer >= len(e.positions) {
		return -1
	}
	return e.positions[peer] - 1
}

// At returns this epoch or an earlier one, or nil if the term is later.
func (e *Epoch) At(term int) *Epoch {
	for e != nil && e.Term != term {
		e = e.Before
	}
	return e
}

// After returns the height that closed the epoch before, or 0.
func (e *Epoch) After() uint64 {
	if e.Link == nil {
		return 0
	}
	return e.Link.Height
}

// OfHeight returns the epoch, up to this one, that a height of the log belongs to.
func (e *Epoch) OfHeight(height uint64) *Epoch {
	for e.Link != nil && height <= e.Link.Height {
		e = e.Before
	}
	return e
}

// NamesAt is a log.Names.
func (e *Epoch) NamesAt(height uint64) []string { return e.OfHeight(height).Names }

// KeysAt is a log.Names.
func (e *Epoch) KeysAt(height uint64) []string { return e.OfHeight(height).Keys }

// LastOf returns the last epoch, up to this one, in which a key was a member's, or nil.
func (e *Epoch) LastOf(key []byte) *Epoch {
	for e != nil && !slices.Contains(e.Keys, string(key)) {
		e = e.Before
	}
	return e
}

// Contact is a peer to keep a link to. Its Name and Address are those that a list last
// gave it.
type Contact struct {
	Number int
	epoch.Member
}

// Directory makes a member's epochs, and numbers its peers.
type Directory struct {
	Own []byte // the member's key
	// RulesOf may run beside any other call.
	RulesOf func(*epoch.List) (*vote.Rules, error)
	// LocalNames are the operator's names for some keys. A list after LocalTerm overrides them.
	LocalNames map[string]string
	LocalTerm  int
	// NumberOf, if set, chooses the peers' numbers.
	NumberOf func(key []byte) int

	numbers map[string]int
}

// Number returns a key's number, which is the next free one if the key is new.
func (d *Directory) Number(key []byte) int {
	if d.NumberOf != nil {
		return d.NumberOf(key)
	}
	number, found := d.numbers[string(key)]
	if !found {
		if d.numbers == nil {
			d.numbers = map[string]int{}
		}
		number = len(d.numbers)
		d.numbers[string(key)] = number
	}
	return number
}

// First returns a cluster's first epoch.
func (d *Directory) First(list *epoch.List) (*Epoch, error) {
	rules, err := d.RulesOf(list)
	if err != nil {
		return nil, err
	}
	return d.fill(&Epoch{List: list, Rules: rules}), nil
}

// Check returns the rules of the epoch that a link leads to, or says why it does not lead
// on from e. It may run beside any other call.
func (d *Directory) Check(e *Epoch, link *epoch.Link) (*vote.Rules, error) {
	if err := link.Verify(e.List, e.Rules); err != nil {
		return nil, err
	}
	if e.Term == epoch.MaxLinks || link.Height <= e.After() {
		return nil, fmt.Errorf("the epoch link from epoch %d is one too many, or closes the log too early", e.List.Epoch)
	}
	rules, err := d.RulesOf(link.Next)
	if err != nil {
		return nil, err
	}
	return rules, link.VerifyAccepted(rules)
}

// Follow returns the epoch after e, given a link and what Check has said of it.
func (d *Directory) Follow(e *Epoch, link *epoch.Link, rules *vote.Rules) *Epoch {
	return d.fill(&Epoch{Term: e.Term + 1, List: link.Next, Link: link, Before: e, Rules: rules})
}

func (d *Directory) fill(e *Epoch) *Epoch {
	e.Self = e.List.Index(d.Own)
	for _, m := range e.List.Members {
		name, isLocal := d.LocalNames[string(m.Key)]
		if e.Term > d.LocalTerm && m.Name == "" {
			name = e.Before.Names[e.Before.List.Index(m.Key)]
		} else if e.Term > d.LocalTerm || !isLocal {
			name = e.describe(m).Name
		}
		e.Names, e.Keys = append(e.Names, name), append(e.Keys, string(m.Key))
		e.seat(d.Number(m.Key))
	}
	return e
}

// describe fills in the name and address of a member that a list leaves as it was.
func (e *Epoch) describe(m epoch.Member) epoch.Member {
	for ; m.Name == "" && e != nil; e = e.Before {
		if i := e.List.Index(m.Key); i >= 0 {
			m = e.List.Members[i]
		}
	}
	return m
}

// Contacts returns the members of some lists, each once and without this member. Where
// lists differ on a member's address, the first counts.
func (d *Directory) Contacts(latest *Epoch, lists ...*epoch.List) (contacts []Contact) {
	listed := map[string]bool{string(d.Own): true}
	for _, list := range lists {
		for _, m := range list.Members {
			if !listed[string(m.Key)] {
				listed[string(m.Key)] = true
				contacts = append(contacts, Contact{d.Number(m.Key), latest.describe(m)})
			}
		}
	}
	return contacts
}
