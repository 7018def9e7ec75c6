package admission

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"example.com/vodplane/controller/internal/state"
	"example.com/vodplane/controller/internal/viewership"
	"example.com/vodplane/internal/auth/ticket"
	"example.com/vodplane/internal/cluster"
	"example.com/vodplane/internal/cluster/resource"
	"example.com/vodplane/internal/units"
)

// group is a leader and its followers, with one clock.
type group struct {
	*fixture
	followers []*fixture
}

func newGroup(config Config, followers int, setUp func(*fixture)) *group {
	g := &group{}
	for i := range uint64(followers + 1) {
		f := newFixture(config)
		f.Ledger = NewLedger(f.config, rand.New(rand.NewPCG(i, 7)))
		if setUp(f); i == 0 {
			g.fixture = f
		} else {
			g.followers = append(g.followers, f)
		}
	}
	return g
}

func oneDisk(streams int64) func(*fixture) {
	return func(f *fixture) {
		f.disks(streams, "a")
		f.title("film", state.Media{}, active("a")...)
	}
}

func (g *group) renew(follower int) {
	renewal, _ := g.followers[follower].HandBack(fmt.Sprint(follower), g.now)
	lease, _ := g.Renew(renewal, len(g.followers), 0, g.now)
	g.followers[follower].Accept(lease)
}

// spend returns how many viewers of "film" a follower admits before it must ask.
func (g *group) spend(follower int, index uint64) (admitted int) {
	for ; ; admitted++ {
		if _, ok := g.followers[follower].AdmitLeased(&Request{Title: "film"}, index, g.now); !ok {
			return admitted
		}
	}
}

// lease gives a follower its first lease.
func (g *group) lease(follower int) {
	g.spend(follower, 0)
	g.renew(follower)
}

func TestFollowersShareHalfTheRoomAndTheLeaderWaitsToLearnWhatTheySpent(t *testing.T) {
	g := newGroup(Config{}, 2, oneDisk(8))
	g.lease(0)
	g.lease(1)
	if spent := g.spend(0, 0); spent != 2 {
		t.Fatalf("a follower spent %d of 8", spent)
	}
	g.expect(t, "a", "a", "a", "a", "deferred")
	g.renew(0)
	g.expect(t, "deferred")
	g.renew(1)
	if spent := g.spend(0, 0) + g.spend(1, 0); spent != 0 {
		t.Fatalf("followers spent %d while a viewer waited", spent)
	}
	g.expect(t, "a", "a", "saturated")
	if demand := g.TakeDemand()["film"]; demand.Requests != 9 || demand.Saturated != 1 {
		t.Errorf("demand: %+v", demand)
	}
}

func TestALeaseThatIsNotHandedBackLapsesAndIsThenWrittenOff(t *testing.T) {
	g := newGroup(Config{}, 1, oneDisk(2))
	g.lease(0)
	g.expect(t, "a", "deferred")
	if g.now = g.now.Add(leaseTime); g.spend(0, 0) > 0 {
		t.Error("the follower spent a lease that had lapsed")
	}
	g.expect(t, "deferred")
	g.now = g.now.Add(leaseHold - leaseTime)
	g.expect(t, "a", "saturated")
}

func TestTicketsThatComeLateCountAsDemandAndReserveNothing(t *testing.T) {
	g := newGroup(Config{}, 1, oneDisk(8))
	g.lease(0)
	spent := g.spend(0, 0)
	g.now = g.now.Add(time.Minute)
	g.renew(0)
	if requests, held := g.TakeDemand()["film"].Requests, g.SourceStatus("a", g.now).Used.Streams; spent != 4 || requests != 4 || held != 0 {
		t.Errorf("of %d tickets, %d were counted and %d are held", spent, requests, held)
	}
}

func TestANewLeaderGetsTheTicketsThatTheOldOneDidNotAnswerFor(t *testing.T) {
	g := newGroup(Config{}, 1, oneDisk(8))
	g.lease(0)
	g.spend(0, 0)
	g.followers[0].HandBack("0", g.now)
	g.fixture = newGroup(Config{}, 0, oneDisk(8)).fixture
	g.renew(0)
	g.renew(0)
	if requests, held := g.TakeDemand()["film"].Requests, g.SourceStatus("a", g.now).Used.Streams; requests != 4 || held != 4 {
		t.Errorf("of 4 tickets, %d were counted and %d are held", requests, held)
	}
}

func TestAFollowerThatIsBehindTheFenceAdmitsNobody(t *testing.T) {
	g := newGroup(Config{}, 1, oneDisk(100))
	g.lease(0)
	if g.Fence(5, g.now) {
		t.Fatal("a lease from before the fence is still out")
	}
	if g.renew(0); !g.Fence(5, g.now) || g.spend(0, 4) > 0 || g.spend(0, 5) == 0 {
		t.Error("the new lease does not start at the fence")
	}
}

func TestAFollowerLeavesToTheLeaderWhatOnlyItCanDecide(t *testing.T) {
	g := newGroup(Config{TicketsPerClient: 1}, 1, func(f *fixture) {
		oneDisk(100)(f)
		f.title("retiring", state.Media{}, cluster.Replica{Source: "a", Class: cluster.Retiring})
		f.TitleChanged("held", nil, &state.Title{Title: cluster.Title{Key: "held", Replicas: active("a"), HoldUntil: f.now.Add(time.Minute)}})
		f.disks(100, "unleased")
		f.title("partly-leased", state.Media{}, active("a", "unleased")...)
	})
	g.lease(0)
	for _, r := range []Request{
		{Title: "retiring"}, {Title: "held"}, {Title: "partly-leased"}, {Title: "unknown"}, {Title: "film", Peek: true},
		{Title: "film", Again: true}, {Title: "film", TicketLimit: 5}, {Title: "film", Client: netip.MustParseAddr("192.0.2.1")},
	} {
		if _, ok := g.followers[0].AdmitLeased(&r, 0, g.now); ok {
			t.Errorf("the follower admitted %+v", r)
		}
	}
	if g.spend(0, 0) == 0 {
		t.Error("the follower had no lease")
	}
}

// trial runs a group at random, and keeps the truth beside it in the plainest way.
type trial struct {
	*group
	t      *testing.T
	rng    *rand.Rand
	limits map[string]resource.Vector
	titles map[string][]string
	// live is the tickets that were issued and not ended.
	live     []*trialTicket
	sequence uint64
	// inFlight is renewals that the network has held up.
	inFlight    []Renewal
	requests    map[string]int
	transitions map[viewership.Transition]int
	outcomes    map[string]int
}

type trialTicket struct {
	Decision
	client netip.Addr
	used   bool
}

const trialClientLimit = 24

func newTrial(t *testing.T, seed uint64, outcomes map[string]int) *trial {
	rng := rand.New(rand.NewPCG(seed, 0))
	tr := &trial{
		t: t, rng: rng, requests: map[string]int{}, transitions: map[viewership.Transition]int{}, outcomes: outcomes,
		titles: map[string][]string{"small": {"a", "b"}, "large": {"b", "c"}, "lonely": {"c"}},
		limits: map[string]resource.Vector{
			"a": {Streams: 1 + rng.Int64N(60)}, "b": {Network: units.BitRate(1+rng.IntN(200)) * units.Mbps},
			"c": {Streams: 1 + rng.Int64N(60), Disk: units.BitRate(1+rng.IntN(300)) * units.Mbps},
		},
	}
	tr.group = newGroup(Config{TicketsPerClient: trialClientLimit}, 1+rng.IntN(4), func(f *fixture) {
		for id, limits := range tr.limits {
			f.source(cluster.Source{ID: id, Up: true}, limits)
		}
		for id, holders := range tr.titles {
			f.title(id, state.Media{BitRate: trialRate(id)}, active(holders...)...)
		}
	})
	return tr
}

func trialRate(title string) units.BitRate {
	if title == "large" {
		return 7 * units.Mbps
	}
	return 2 * units.Mbps
}

func (tr *trial) load(source string, usedOnly bool) (load resource.Vector) {
	for _, issued := range tr.live {
		if issued.Source.ID == source && (issued.used || !usedOnly) {
			load = load.Add(issued.Need)
		}
	}
	return load
}

func (tr *trial) fits(title, source string) bool {
	factor, _ := resource.LoadFactor(resource.Need(trialRate(title), 0, 0), tr.limits[source], tr.load(source, false))
	return factor <= 1
}

func (tr *trial) unusedBy(client netip.Addr) (n int) {
	for _, issued := range tr.live {
		if client.IsValid() && issued.client == client && !issued.used {
			n++
		}
	}
	return n
}

func (tr *trial) viewer() {
	titles := slices.Sorted(maps.Keys(tr.titles))
	r := Request{Title: titles[tr.rng.IntN(3)], After: titles[tr.rng.IntN(3)]}
	if tr.rng.IntN(2) == 0 {
		r.Client = netip.MustParseAddr("192.0.2.1")
	}
	d, leased := tr.followers[tr.rng.IntN(len(tr.followers))].AdmitLeased(&r, 0, tr.now)
	if leased {
		tr.outcomes["leased"]++
	} else {
		d = tr.Admit(r, tr.now)
		tr.outcomes[d.Result.String()]++
	}
	switch unused := tr.unusedBy(r.Client); d.Result {
	case Admitted:
		if !tr.fits(r.Title, d.Source.ID) || unused >= trialClientLimit {
			tr.t.Fatalf("a ticket too many for %s on %s, of a client with %d; on a lease: %v", r.Title, d.Source.ID, unused, leased)
		}
		tr.live = append(tr.live, &trialTicket{Decision: d, client: r.Client})
		if tr.requests[r.Title]++; r.After != r.Title {
			tr.transitions[viewership.Transition{From: r.After, To: r.Title}]++
		}
	case Saturated:
		if tr.requests[r.Title]++; slices.ContainsFunc(tr.titles[r.Title], func(source string) bool { return tr.fits(r.Title, source) }) {
			tr.t.Fatalf("a viewer of %s was refused while there was room", r.Title)
		}
	case TooMany:
		if unused < trialClientLimit {
			tr.t.Fatalf("a client with %d unused tickets was refused", unused)
		}
	}
}

// stream starts or ends one, and the leader hears of it at once, which may be before it hears of the ticket.
func (tr *trial) stream() {
	if len(tr.live) == 0 {
		return
	}
	i := tr.rng.IntN(len(tr.live))
	issued := tr.live[i]
	report := LoadReport{Source: issued.Source.ID}
	if !issued.used && tr.rng.IntN(3) > 0 {
		issued.used, report.Started = true, []ticket.StreamID{issued.Stream}
	} else {
		tr.live = slices.Delete(tr.live, i, i+1)
		tr.Release(issued.Stream, tr.now)
	}
	tr.sequence++
	report.Sequence, report.Used = tr.sequence, tr.load(report.Source, true)
	tr.Report(report, tr.now)
}

// renewBadly may lose the request, hold it up, or lose the answer.
func (tr *trial) renewBadly() {
	follower := tr.rng.IntN(len(tr.followers))
	if tr.rng.IntN(2) == 0 {
		tr.renew(follower)
		return
	}
	renewal, _ := tr.followers[follower].HandBack(fmt.Sprint(follower), tr.now)
	if tr.inFlight = append(tr.inFlight, renewal); tr.rng.IntN(4) > 0 {
		tr.Renew(tr.inFlight[tr.rng.IntN(len(tr.inFlight))], len(tr.followers), 0, tr.now)
	}
}

func TestLeasesNeverOverfillNorRefuseWhileThereIsRoomAndCountEachViewerOnce(t *testing.T) {
	outcomes := map[string]int{}
	for seed := range uint64(200) {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			tr := newTrial(t, seed, outcomes)
			ending := tr.rng.IntN(8)
			for step := range 1500 { // three seconds, in which no ticket lapses
				switch tr.now = tr.now.Add(2 * time.Millisecond); {
				case step%500 == 499: // no follower stays away until it is written off
					for follower := range tr.followers {
						tr.renew(follower)
					}
				case tr.rng.IntN(12) == 0:
					tr.renewBadly()
				case tr.rng.IntN(10) < ending:
					tr.stream()
				default:
					tr.viewer()
				}
			}
			requests := map[string]int{}
			for title, demand := range tr.TakeDemand() {
				requests[title] = demand.Requests
			}
			if transitions := tr.TakeTransitions(); !maps.Equal(requests, tr.requests) || !maps.Equal(transitions, tr.transitions) {
				t.Errorf("counted %v and %v, want %v and %v", requests, transitions, tr.requests, tr.transitions)
			}
		})
	}
	for _, outcome := range []string{"leased", "admitted", "deferred", "saturated", "too_many_tickets"} {
		if outcomes[outcome] < 1000 {
			t.Errorf("too few viewers were %s to show anything: %v", outcome, outcomes)
		}
	}
}

func TestASourceIsNotLeasedAgainWhileAViewerWaitsForItsRoom(t *testing.T) {
	g := newGroup(Config{}, 1, oneDisk(100))
	g.lease(0)
	g.expect(t, append(slices.Repeat([]string{"a"}, 50), "deferred")...)
	g.renew(0)
	g.expect(t, slices.Repeat([]string{"a"}, 40)...)
	g.now = g.now.Add(scarceTime)
	if g.renew(0); g.spend(0, 0) != 5 {
		t.Error("the source was not leased again")
	}
}
