package transport

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io"

	"github.com/verdict-bft/verdict/internal/format/epoch"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// A caller whose key has been removed gets a farewell in place of a hello. It answers
// with the number of its latest epoch, and gets each later epoch link after its length.
// A length of zero ends the connection.

// farewellVersion is in the place of a hello's version, so an earlier program takes a
// farewell for a version that it does not know.
const farewellVersion = 0xFFFF

// RemovedError says that a peer no longer links to this member, and that epoch links show
// the member to be removed.
type RemovedError struct {
	// Latest is the last epoch that the links lead to.
	Latest *roster.Roster
	// Epoch is the first that lacks the member.
	Epoch uint64
}

func (e *RemovedError) Error() string {
	return fmt.Sprintf("this member was removed from the cluster in epoch %d", e.Epoch)
}

func (id *identity) sayFarewell(c connection) error {
	if _, err := c.tls.Write(binary.BigEndian.AppendUint16([]byte{0, 2}, farewellVersion)); err != nil {
		return err
	}
	var known [8]byte
	if _, err := io.ReadFull(c.tls, known[:]); err != nil {
		return err
	}
	for _, link := range id.directory.Load().roster.Links() {
		if link.Next.Epoch <= binary.BigEndian.Uint64(known[:]) {
			continue
		}
		data := link.Append(make([]byte, 4))
		binary.BigEndian.PutUint32(data, uint32(len(data)-4))
		if _, err := c.tls.Write(data); err != nil {
			return err
		}
	}
	_, err := c.tls.Write(make([]byte, 4))
	return err
}

// hearFarewell returns a *RemovedError, or what was wrong with the farewell.
func (id *identity) hearFarewell(c io.ReadWriter) error {
	latest := id.directory.Load().roster
	_, err := c.Write(binary.BigEndian.AppendUint64(nil, latest.Epoch))
	if err == nil {
		latest, err = readLinks(c, latest)
	}
	if err != nil {
		return fmt.Errorf("it says that this member was removed, and does not show it: %w", plain(err))
	}
	last := latest.Latest(id.key)
	if last == nil || last == latest {
		return errors.New("it says that this member was removed, and the epoch links show no such thing")
	}
	return &RemovedError{Latest: latest, Epoch: last.Epoch + 1}
}

// readLinks checks each link before it reads the next, so a liar cannot make it hold much.
func readLinks(source io.Reader, latest *roster.Roster) (*roster.Roster, error) {
	for {
		var prefix [4]byte
		if _, err := io.ReadFull(source, prefix[:]); err != nil {
			return nil, err
		}
		length := uint64(binary.BigEndian.Uint32(prefix[:]))
		if length == 0 {
			return latest, nil
		} else if length > epoch.MaxLink {
			return nil, fmt.Errorf("an epoch link of %d bytes is above the limit of %d", length, epoch.MaxLink)
		}
		a := arrival{missing: length}
		if err := a.read(source, length); err != nil {
			return nil, err
		}
		link, err := epoch.DecodeLink(a.payload)
		if err != nil {
			return nil, err
		} else if link.Next.Epoch != latest.Epoch+1 {
			return nil, fmt.Errorf("it sent the link to epoch %d, after epoch %d", link.Next.Epoch, latest.Epoch)
		}
		if latest, err = latest.Follow([]*epoch.Link{link}); err != nil {
			return nil, err
		}
	}
}
