package roster

import (
	"encoding/base64"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold/groupkey"
	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// historySection is the name of the sections that hold a cluster's earlier epochs.
const historySection = "history"

// List returns the members as a list, with the names and addresses of this file.
func (r *Roster) List() *epoch.List {
	l := &epoch.List{Cluster: r.Name, Scheme: string(r.Scheme), Epoch: r.Epoch, Group: r.groupText()}
	if r.Link != nil {
		l.Previous = r.Link.Next.Previous
	}
	for _, m := range r.Members {
		l.Members = append(l.Members, epoch.Member{Key: m.Key.Bytes(), Name: m.Name, Address: m.Address})
	}
	return l
}

// Epochs returns every epoch of the cluster, oldest first. The last is r.
func (r *Roster) Epochs() []*Roster {
	var epochs []*Roster
	for e := r; e != nil; e = e.Before {
		epochs = append(epochs, e)
	}
	slices.Reverse(epochs)
	return epochs
}

// First returns the cluster's first epoch. Its ID names the cluster through all changes.
func (r *Roster) First() *Roster { return r.Epochs()[0] }

// Latest returns the last epoch in which a key was a member's, or nil.
func (r *Roster) Latest(key sign.PublicKey) *Roster {
	for r != nil && r.Index(key) < 0 {
		r = r.Before
	}
	return r
}

// Links returns the epoch links that lead from the first epoch to r, oldest first.
func (r *Roster) Links() []*epoch.Link {
	var links []*epoch.Link
	for _, e := range r.Epochs()[1:] {
		links = append(links, e.Link)
	}
	return links
}

// Follow checks links, and returns the latest epoch that they or r show. It never leaves
// r's own history: a link that branches off from an earlier epoch, whose keys may have
// leaked since, is an error.
func (r *Roster) Follow(links []*epoch.Link) (*Roster, error) {
	epochs := r.Epochs()
	for _, link := range links {
		latest := epochs[len(epochs)-1]
		if link.Next.Epoch <= epochs[0].Epoch || link.Next.Epoch > latest.Epoch+1 {
			return nil, fmt.Errorf("an epoch link leads to epoch %d, and no link leads there from epoch %d", link.Next.Epoch, latest.Epoch)
		}
		position := int(link.Next.Epoch - epochs[0].Epoch)
		next, err := epochs[position-1].follow(link)
		switch {
		case err != nil:
			return nil, err
		case position == len(epochs):
			epochs = append(epochs, next)
		case next.ID() != epochs[position].ID():
			return nil, fmt.Errorf("an epoch link gives epoch %d the fingerprint %s, and it has %s: the link is forged, or the cluster file is",
				next.Epoch, next.Fingerprint(), epochs[position].Fingerprint())
		}
	}
	if len(epochs)-1 > epoch.MaxLinks {
		return nil, fmt.Errorf("there are more than %d epoch links", epoch.MaxLinks)
	}
	return epochs[len(epochs)-1], nil
}

func (r *Roster) follow(link *epoch.Link) (*Roster, error) {
	rules, err := r.Rules()
	if err != nil {
		return nil, err
	}
	if err := link.Verify(r.List(), rules); err != nil {
		return nil, err
	}
	next, err := r.Next(link.Next)
	if err != nil {
		return nil, fmt.Errorf("invalid epoch link from epoch %d: %w", r.Epoch, err)
	}
	next.Link = link
	if rules, err = next.Rules(); err != nil {
		return nil, err
	}
	return next, link.VerifyAccepted(rules)
}

// Next returns the epoch that a list would start. Its Link has no signatures. A member
// that stays as it was keeps the name and address that r gives it.
func (r *Roster) Next(list *epoch.List) (*Roster, error) {
	if err := list.Follows(r.List()); err != nil {
		return nil, err
	}
	next, err := fromList(list, r)
	if err != nil {
		return nil, err
	}
	next.Before, next.Link = r, &epoch.Link{Closing: epoch.Closing{Next: list}}
	next.NewLogRules, next.Restore = r.NewLogRules, r.Restore
	return next, nil
}

// fromList takes from before the names and addresses that the list leaves out.
func fromList(list *epoch.List, before *Roster) (*Roster, error) {
	scheme, err := ParseScheme(list.Scheme)
	if err != nil {
		return nil, err
	}
	keys, err := list.Keys()
	if err != nil {
		return nil, err
	}
	r := &Roster{Name: list.Cluster, Scheme: scheme, Epoch: list.Epoch}
	for i, listed := range list.Members {
		m := Member{Name: canonical(listed.Name), Address: listed.Address, Key: keys[i]}
		if stayed := before.Index(m.Key); m.Name == "" && stayed >= 0 {
			m = before.Members[stayed]
		} else if err := errors.Join(CheckName(m.Name), CheckAddress(m.Address)); err != nil {
			return nil, fmt.Errorf("member %d of epoch %d: %w", i, list.Epoch, err)
		}
		r.Members = append(r.Members, m)
	}
	r.separateNames(list)
	if len(list.Group) > 0 {
		rules, err := list.Rules()
		if err != nil {
			return nil, err
		}
		r.Group = rules.Group.(*groupkey.PublicKeys)
	}
	return r, nil
}

// separateNames renames a member whose name, as an operator has edited it, is one that
// the list gives to another.
func (r *Roster) separateNames(list *epoch.List) {
	taken := map[string]bool{}
	for _, stayed := range []bool{false, true} {
		for i := range r.Members {
			if (list.Members[i].Name == "") != stayed {
				continue
			}
			m := &r.Members[i]
			for n := i; taken[strings.ToLower(m.Name)]; n++ {
				m.Name = fmt.Sprint("member-", n)
			}
			taken[strings.ToLower(m.Name)] = true
		}
	}
}

// takeHistory joins r to the epochs before it. The first section has the first epoch's
// members, and each later one an epoch link.
func (r *Roster) takeHistory(sections []textfile.Section) error {
	var past *Roster
	for i, section := range sections {
		setters := textfile.Setters{"link": func(v string) error {
			link, err := decodeSetting(v, epoch.DecodeLink)
			if err == nil {
				past, err = past.follow(link)
			}
			return err
		}}
		if i == 0 {
			setters = textfile.Setters{"first": func(v string) error {
				list, err := decodeSetting(v, epoch.DecodeList)
				if err == nil {
					past, err = fromList(list, new(Roster))
				}
				if err == nil {
					past.NewLogRules, past.Restore = r.NewLogRules, r.Restore
				}
				return err
			}}
		}
		if len(section.Settings) == 0 || i > epoch.MaxLinks {
			return textfile.Errorf(section.Line, "this [[%s]] is empty, or one too many", historySection)
		}
		if err := section.Apply(setters); err != nil {
			return err
		}
	}
	if r.Before, r.Link = past.Before, past.Link; r.Link == nil || r.ID() != past.ID() {
		return textfile.Errorf(sections[len(sections)-1].Line,
			"the history ends at epoch %d, and does not lead to the members above: only their names and addresses may be edited, and `verdict members change` does the rest", past.Epoch)
	}
	return nil
}

func decodeSetting[T any](text string, decode func([]byte) (*T, error)) (*T, error) {
	data, err := base64.StdEncoding.Strict().DecodeString(text)
	if err != nil {
		return nil, errors.New("it is not valid base64: it may have been cut short")
	}
	return decode(data)
}

func (r *Roster) appendHistory(data []byte) []byte {
	if r.Before == nil {
		return data
	}
	section := func(key string, value []byte) {
		data = fmt.Appendf(data, "\n[[%s]]\n%s = %q\n", historySection, key, base64.StdEncoding.EncodeToString(value))
	}
	data = append(data, "\n# The cluster's first members, and the signed link of each change since. Do not edit these."...)
	section("first", r.First().List().Append(nil))
	for _, link := range r.Links() {
		section("link", link.Append(nil))
	}
	return data
}
