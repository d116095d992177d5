//go:build unix

package e2e

import (
	"bytes"
	"errors"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/proviso-agents/proviso/pipeline/internal/access"
)

const deploy = "../../../deploy"

// stack is deploy/compose.yaml as plain processes: each container's ports
// become free ones on loopback, and each volume a folder.
type stack struct {
	t         *testing.T
	services  map[string]*process
	addresses map[string]string
	volumes   map[string]string
	token     string
}

type composeService struct {
	Image            string
	Command, Volumes []string
	Environment      map[string]string
}

var (
	hostAndPort = regexp.MustCompile(`(0\.0\.0\.0|nats-\d):\d+`)
	password    = regexp.MustCompile(`\$\{NATS_PASSWORD[^}]*\}`)
)

// newStack adds a second ingest, as "docker compose up --scale" would.
func newStack(t *testing.T, moreContracts string, environment ...string) *stack {
	text, err := os.ReadFile(deploy + "/compose.yaml")
	must(t, err)
	var compose struct{ Services map[string]composeService }
	must(t, yaml.Unmarshal(password.ReplaceAll(text, []byte("1234abcd")), &compose))
	compose.Services["ingest-2"] = compose.Services["ingest"]
	tokens := t.TempDir() + "/tokens.json"
	s := &stack{t: t, services: map[string]*process{}, addresses: map[string]string{}, volumes: map[string]string{"./tokens.json": tokens}}
	library, err := os.ReadFile(deploy + "/library.yaml")
	must(t, err)
	s.volumes["./library.yaml"] = writeFile(t, t.TempDir()+"/library.yaml", string(library)+moreContracts)
	s.token, err = access.CreateToken(tokens, access.Principal{Name: "ops", Role: access.Operator}, 0)
	must(t, err)
	_, metricsPort, _ := strings.Cut(freeAddress(), ":")
	for name, service := range compose.Services {
		if strings.HasPrefix(service.Image, "nats:") {
			service.Command = append([]string{"nats-server"}, service.Command...)
		}
		localize := s.localizer(name, service)
		p := newProcess(t, service.Command[0])
		for _, arg := range service.Command[1:] {
			p.args = append(p.args, localize(arg))
		}
		p.env = append(slices.Clone(environment), "PROVISO_COLLECTOR_METRICS_PORT="+metricsPort)
		for variable, value := range service.Environment {
			p.env = append(p.env, variable+"="+localize(value))
		}
		s.services[name] = p
	}
	return s
}

func (s *stack) localizer(name string, service composeService) func(string) string {
	mounts := map[string]string{}
	for _, volume := range service.Volumes {
		parts := strings.Split(volume, ":")
		if source := parts[0]; s.volumes[source] == "" && strings.HasPrefix(source, "./") {
			s.volumes[source] = filepath.Join(deploy, source)
		} else if s.volumes[source] == "" {
			s.volumes[source] = s.t.TempDir()
		}
		mounts[parts[1]] = s.volumes[parts[0]]
	}
	return func(value string) string {
		if strings.HasPrefix(value, "/") {
			if folder := mounts[filepath.Dir(value)]; folder != "" {
				return filepath.Join(folder, filepath.Base(value))
			}
			if mounts[value] == "" {
				s.t.Fatalf("%s uses %s, and no volume is mounted there", name, value)
			}
			return mounts[value]
		}
		return hostAndPort.ReplaceAllStringFunc(value, func(address string) string {
			address = strings.Replace(address, "0.0.0.0", name, 1)
			if s.addresses[address] == "" {
				s.addresses[address] = freeAddress()
			}
			return s.addresses[address]
		})
	}
}

func (s *stack) api(address string) api {
	return api{url: "http://" + s.addresses[address], token: s.token}
}

type workload struct {
	Kind string
	Spec struct {
		Template struct {
			Spec struct {
				Containers []struct {
					Command        []string
					Env            []struct{ Name string }
					VolumeMounts   []struct{ Name string } `yaml:"volumeMounts"`
					ReadinessProbe map[string]any          `yaml:"readinessProbe"`
					LivenessProbe  map[string]any          `yaml:"livenessProbe"`
				}
				Volumes []struct{ Name string }
			}
		}
		Claims []struct{ Metadata struct{ Name string } } `yaml:"volumeClaimTemplates"`
	}
}

func TestKubernetesManifestsFitThePrograms(t *testing.T) {
	t.Parallel()
	files, _ := filepath.Glob(deploy + "/kubernetes/*.yaml")
	checked := 0
	for _, file := range files {
		text, err := os.ReadFile(file)
		must(t, err)
		for decoder := yaml.NewDecoder(bytes.NewReader(text)); ; {
			var w workload
			err = decoder.Decode(&w)
			if errors.Is(err, io.EOF) {
				break
			}
			must(t, err)
			checked += checkWorkload(t, w)
		}
	}
	if checked != 7 {
		t.Errorf("%d containers, want NATS, the supervisor, ingest, the Collector, the proxy, the MCP gateway and the audit forwarder", checked)
	}
}

func checkWorkload(t *testing.T, w workload) int {
	pod := w.Spec.Template.Spec
	for _, claim := range w.Spec.Claims {
		pod.Volumes = append(pod.Volumes, claim.Metadata)
	}
	for _, c := range pod.Containers {
		if c.ReadinessProbe == nil || c.LivenessProbe == nil || !slices.Equal(c.VolumeMounts, pod.Volumes) {
			t.Errorf("%s lacks a probe, or mounts %v of %v", c.Command[0], c.VolumeMounts, pod.Volumes)
		}
		if c.Command[0] != "nats-server" {
			// Flags are parsed before help is given.
			if out, err := exec.Command(programPath(t, c.Command[0]), append(c.Command[1:], "--help")...).CombinedOutput(); err != nil {
				t.Errorf("%q: %v: %s", c.Command, err, out)
			}
			continue
		}
		conf, err := os.ReadFile(deploy + "/nats.conf")
		must(t, err)
		for _, variable := range regexp.MustCompile(`\$(\w+)`).FindAllStringSubmatch(string(conf), -1) {
			if !slices.Contains(c.Env, struct{ Name string }{variable[1]}) {
				t.Errorf("NATS is not given %s", variable[1])
			}
		}
	}
	return len(pod.Containers)
}
