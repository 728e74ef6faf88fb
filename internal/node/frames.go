package node

import (
	"encoding/binary"
	"errors"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/transport"
)

// Until a cluster changes its members, votes and the log have a channel each, as in the
// first release. All else goes on transport.Epochs. Such a frame begins with the channel
// that it stands for and, unless that is transport.Epochs itself, a term in two bytes.

func encode(m member.Message) (transport.Channel, []byte) {
	channel, payload := transport.Log, m.Log
	switch {
	case m.Change != nil:
		return transport.Epochs, append([]byte{byte(transport.Epochs)}, m.Change...)
	case m.Votes != nil:
		channel, payload = transport.Votes, m.Votes.Encode()
	}
	if m.Term == 0 {
		return channel, payload
	}
	return transport.Epochs, append(binary.BigEndian.AppendUint16([]byte{byte(channel)}, uint16(m.Term)), payload...)
}

func decode(channel transport.Channel, payload []byte) (m member.Message, err error) {
	if channel == transport.Epochs {
		switch {
		case len(payload) > 1 && transport.Channel(payload[0]) == transport.Epochs:
			return member.Message{Change: payload[1:]}, nil
		case len(payload) < 3:
			return m, errors.New("a frame about an epoch is too short")
		}
		channel, m.Term, payload = transport.Channel(payload[0]), uint32(binary.BigEndian.Uint16(payload[1:])), payload[3:]
	}
	switch channel {
	case transport.Votes:
		m.Votes, err = wire.Decode(payload)
	case transport.Log:
		m.Log = payload
	default:
		err = fmt.Errorf("a frame came on channel %d, which a running member does not use", channel)
	}
	return m, err
}
