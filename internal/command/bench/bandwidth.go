package bench

import (
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
	"github.com/verdict-bft/verdict/internal/transport/relay"
)

// Bandwidth is in bits a second.
type Bandwidth int64

const (
	minBandwidth = 100e3
	maxBandwidth = 100e9
	// maxNarrowMembers is lower than MaxMembers, because each link then has a relay too.
	maxNarrowMembers = 32
)

var (
	bandwidthForm  = regexp.MustCompile(`^([0-9.]+) ?([kKmMgG])(?:bit|bit/s|bps)$`)
	bandwidthUnits = map[string]float64{"k": 1e3, "m": 1e6, "g": 1e9}
)

// ParseBandwidth reads a number with its unit, such as 20Mbit.
func ParseBandwidth(text string) (Bandwidth, error) {
	if parts := bandwidthForm.FindStringSubmatch(text); parts != nil {
		number, err := strconv.ParseFloat(parts[1], 64)
		if bits := number * bandwidthUnits[strings.ToLower(parts[2])]; err == nil && bits >= minBandwidth && bits <= maxBandwidth {
			return Bandwidth(math.Round(bits)), nil
		}
	}
	return 0, fmt.Errorf("%s is not a bandwidth from 100kbit to 100Gbit: write bits a second with their unit, as in 20Mbit", textfile.Quote(text))
}

func (b Bandwidth) String() string {
	return strconv.FormatFloat(float64(b)/1e6, 'f', -1, 64) + " Mbit/s"
}

// narrowLinks makes the members reach each other through relays.
func (c *cluster) narrowLinks(homes []*home.Home, bandwidth Bandwidth) error {
	for target := range homes {
		r, err := relay.Start(homes[target].Roster.Members[target].Address, relay.Line{Bandwidth: int64(bandwidth)})
		if err != nil {
			return err
		}
		c.relays = append(c.relays, r)
		for _, h := range homes {
			h.Roster.Members[target].Address = r.Address()
		}
	}
	return nil
}
