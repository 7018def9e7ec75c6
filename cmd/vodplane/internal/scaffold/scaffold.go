// Package scaffold writes the configs and secrets of a secured cluster.
package scaffold

import (
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"example.com/vodplane/internal/auth/secrets"
	"example.com/vodplane/internal/units"
)

// The files for the operator, and for the application that signs links.
const (
	ClientFile  = "client.yaml"
	LinkKeyFile = "link.key"
)

// Plan lists a cluster's processes, each as a host with an optional port.
type Plan struct {
	// Controllers defaults to three on loopback.
	Controllers []string
	// Agents defaults to one on each controller's host.
	Agents   []string
	Tapes    []string
	Gateways []string
	// Folders and Buckets are each a host, an equals sign, and a path or BUCKET[/PREFIX].
	Folders, Buckets []string
	Storage          units.Bytes
	Bandwidth        units.BitRate
}

// Result names what was written.
type Result struct {
	Cluster   string    `json:"cluster"`
	Processes []Process `json:"processes"`
	Client    string    `json:"client_config"`
	Authority string    `json:"authority"`
}

// Process is a controller, an agent or a gateway whose folder is new.
type Process struct {
	ID      string `json:"id"`
	Command string `json:"command"`
	Host    string `json:"host"`
	URL     string `json:"url"`
	Config  string `json:"config"`
	port    int
	// kindKeys are the settings of an agent that is no disk.
	kind, kindKeys string
}

// Write adds to dir a folder for each process that has none, making the
// cluster's secrets first if dir has none.
func Write(dir string, plan Plan) (Result, error) {
	clientFile := filepath.Join(dir, ClientFile)
	if plan.Controllers == nil {
		plan.Controllers = slices.Repeat([]string{"127.0.0.1"}, 3)
		// New agents would look for the controllers on their own hosts.
		if client, err := os.ReadFile(clientFile); err == nil && !strings.Contains(string(client), fmt.Sprint("127.0.0.1:", controllerPort)) {
			return Result{}, fmt.Errorf("%s already has a cluster: to add to it, give --controllers as before", dir)
		}
	}
	controllers, others, err := plan.processes()
	if err != nil {
		return Result{}, err
	}
	authority, err := secrets.OpenAuthority(dir)
	if err != nil {
		return Result{}, err
	}
	var urls []string
	for _, p := range controllers {
		urls = append(urls, strconv.Quote(p.URL))
	}
	list := "[" + strings.Join(urls, ", ") + "]"
	result := Result{Cluster: authority.Cluster, Client: clientFile, Authority: filepath.Join(dir, secrets.AuthorityFile)}
	for _, p := range append(controllers, others...) {
		name, rest := secrets.AgentName, fmt.Sprintf("kind: disk\ncontrollers: %s\nstorage: %s\nbandwidth: %s\n", list, exact(plan.Storage), exact(plan.Bandwidth))
		if p.kind != "" {
			rest = fmt.Sprintf("kind: %s\ncontrollers: %s\n%s", p.kind, list, p.kindKeys)
		} else if p.Command == "gateway" {
			name, rest = secrets.GatewayName, fmt.Sprintf("controllers: %s\n", list)
		} else if p.Command == "controller" {
			name = secrets.ControllerName
			rest = fmt.Sprintf("raft-listen: %q\nraft-advertise: %q\npeers: %s\n", p.listen(1), p.address(1), list)
		}
		p.Config = filepath.Join(dir, p.ID, p.Command+".yaml")
		if _, err := os.Stat(p.Config); !errors.Is(err, fs.ErrNotExist) {
			continue
		}
		if err := authority.Issue(filepath.Join(dir, p.ID, "secrets"), name, p.Host); err != nil {
			return result, err
		}
		if err := secrets.WriteFile(p.Config, p.commonKeys()+rest); err != nil {
			return result, err
		}
		result.Processes = append(result.Processes, p)
	}
	if len(result.Processes) == 0 {
		return result, fmt.Errorf("%s already has this cluster, and nothing was changed: to add a process, list its host after the others", dir)
	}
	client := fmt.Sprintf("server: %s\nca: %s\ntoken: %s\n", list, secrets.CAFile, authority.AdminToken)
	return result, errors.Join(writeOnce(result.Client, client),
		writeOnce(filepath.Join(dir, secrets.CAFile), authority.CertPEM), writeOnce(filepath.Join(dir, LinkKeyFile), authority.LinkKey+"\n"))
}

// commonKeys gives a gateway no data, and no URL to advertise: it answers under the one that a viewer uses.
func (p Process) commonKeys() string {
	head := fmt.Sprintf("# Paths are relative to this file. For every other key: vodplane %s --help\nid: %s\n", p.Command, p.ID)
	if p.Command == "gateway" {
		return head + fmt.Sprintf("secrets: secrets\nlisten: %q\n", p.listen(0))
	}
	return head + fmt.Sprintf("data-dir: %s\nsecrets: secrets\nlisten: %q\nadvertise: %q\n", p.dataDir(), p.listen(0), p.URL)
}

// libraryKeys gives a tape agent a virtual library only on this host, where it is likely to be a trial.
func (p Process) libraryKeys() string {
	const devices = "# Unless it is the host's only library, with its drives in the kernel's order:\n# changer: /dev/sg3\n# tape-devices: [/dev/nst0, /dev/nst1]\n"
	if !p.onThisHost() {
		return "library: linux\n" + devices
	}
	return "# A virtual library is files on one disk, and keeps nothing safe. For real tapes, change it to linux.\nlibrary: virtual\n" + devices
}

// onThisHost knows the host by its name and its addresses, and asks no name server.
func (p Process) onThisHost() bool {
	name, _ := os.Hostname()             // without it, the host passes for another
	addresses, _ := net.InterfaceAddrs() // likewise
	return p.local() || strings.EqualFold(p.Host, name) || slices.ContainsFunc(addresses, func(address net.Addr) bool {
		network, ok := address.(*net.IPNet)
		return ok && network.IP.Equal(net.ParseIP(p.Host))
	})
}

func writeOnce(path, text string) error {
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return secrets.WriteFile(path, text)
}

// exact prints a quantity in its short form if that loses nothing, and otherwise in its base unit.
func exact[T interface {
	~int64
	fmt.Stringer
}, P interface {
	*T
	Set(string) error
}](quantity T) string {
	var back T
	if P(&back).Set(quantity.String()) == nil && back == quantity {
		return quantity.String()
	}
	return strconv.FormatInt(int64(quantity), 10) + strings.TrimPrefix(T(0).String(), "0")
}

// The first ports on a host. A controller's Raft port follows its HTTP port.
const (
	controllerPort = 7400
	agentPort      = 7500
	tapePort       = 7600
	gatewayPort    = 7700
	archivePort    = 7800
	portStep       = 10
)

func (plan Plan) processes() (controllers, agents []Process, err error) {
	if len(plan.Controllers) == 0 || plan.Storage <= 0 {
		return nil, nil, errors.New("a cluster needs at least one controller, and its agents some storage")
	}
	taken := map[string]bool{}
	if controllers, err = place("controller", "c", plan.Controllers, controllerPort, 2, taken); err != nil {
		return nil, nil, err
	}
	hosts := plan.Agents
	if hosts == nil {
		for _, p := range controllers {
			hosts = append(hosts, p.Host)
		}
	}
	if agents, err = place("agent", "d", hosts, agentPort, 1, taken); err != nil {
		return nil, nil, err
	}
	tapes, err := place("agent", "t", plan.Tapes, tapePort, 1, taken)
	for _, p := range tapes {
		p.kind, p.kindKeys = "tape", p.libraryKeys()
		agents = append(agents, p)
	}
	if err != nil {
		return nil, nil, err
	}
	archives, err := plan.archives(taken)
	if err != nil {
		return nil, nil, err
	}
	gateways, err := place("gateway", "g", plan.Gateways, gatewayPort, 1, taken)
	return controllers, slices.Concat(agents, archives, gateways), err
}

// place gives each host's process an id, and the next free ports there unless it names its own.
func place(command, prefix string, hosts []string, firstPort, ports int, taken map[string]bool) (processes []Process, err error) {
	hostName := regexp.MustCompile(`^[A-Za-z0-9]([A-Za-z0-9.-]*[A-Za-z0-9])?$`)
	for i, text := range hosts {
		p := Process{ID: prefix + strconv.Itoa(i+1), Command: command, Host: strings.TrimSpace(text), port: firstPort}
		if host, port, err := net.SplitHostPort(p.Host); err == nil {
			p.Host = host
			p.port, _ = strconv.Atoi(port)
		} else {
			for taken[p.address(0)] {
				p.port += portStep
			}
		}
		if ip := net.ParseIP(p.Host); ip.IsUnspecified() || ip == nil && !hostName.MatchString(p.Host) || p.port < 1 || p.port > 65534 {
			return nil, fmt.Errorf("%s %q is not a host such as node1.example.com or 10.0.0.5:%d", command, text, firstPort)
		}
		for offset := range ports {
			if taken[p.address(offset)] {
				return nil, fmt.Errorf("%s %q needs %s, which another process has", command, text, p.address(offset))
			}
			taken[p.address(offset)] = true
		}
		p.URL = "https://" + p.address(0)
		processes = append(processes, p)
	}
	return processes, nil
}

func (p Process) address(offset int) string {
	return net.JoinHostPort(p.Host, strconv.Itoa(p.port+offset))
}

// listen keeps a loopback process on loopback. Any other listens on all
// addresses, because its name may stand for one that its host does not have.
func (p Process) listen(offset int) string {
	if !p.local() {
		p.Host = ""
	}
	return p.address(offset)
}

func (p Process) local() bool { return p.Host == "localhost" || net.ParseIP(p.Host).IsLoopback() }

// dataDir lies beside the config of a local process, and for any other where its systemd unit makes one.
func (p Process) dataDir() string {
	if p.local() {
		return "data"
	}
	return "/var/lib/vodplane/" + p.ID
}
