# Tearing down and publishing, from a shell. Each needs a person's approval; a dry run does not.
version: 1
include: [proviso:tools]
contracts:
  - id: cloud-keep-resources
    description: Deleting something in a cloud account needs a person's approval.
    severity: high
    on_violation: escalate
    guarantee: >-
      G !Surely(Runs(["aws * delete-*", "aws * batch-delete-*", "aws * terminate-*", "aws * deregister-*", "aws * purge-*", "aws * remove-*",
        "aws * schedule-key-deletion", "aws * close-account", "aws s3 rm", "aws s3 rb", "gsutil rm", "gsutil rb", "bq rm", "azcopy rm", "azcopy remove",
        "s3cmd del", "s3cmd rm", "s3cmd rb", "rclone purge", "rclone delete", "eksctl delete", "heroku *destroy", "heroku pg:reset", "vercel rm",
        "vercel remove", "netlify sites:delete", "firebase *:delete", "supabase projects delete"], "!^help$"))
      & G !Surely(Runs(["aws s3 sync", "gsutil rsync", "gcloud storage rsync"], "^(--delete.*|-d)$"))
      & G !Surely(Runs([gcloud, az, doctl, oci, hcloud, linode-cli, fly, flyctl, wrangler, railway], "^(delete|delete-batch|destroy|purge|terminate|rm)$"))
    tests:
      - trace:
          - {call: Bash, args: {command: aws --profile prod ec2 terminate-instances --instance-ids i-1}, expect: escalate}
          - {call: Bash, args: {command: gcloud sql instances delete shop -q}, expect: escalate}
          - {call: Bash, args: {command: az group delete -n shop --yes}, expect: escalate}

  - id: cloud-keep-infrastructure
    description: Changing or tearing down live infrastructure needs a person's approval.
    severity: high
    on_violation: escalate
    guarantee: >-
      G !Surely(Runs(["terraform apply", "terraform destroy", "terraform state rm", "terraform workspace delete", "tofu apply", "tofu destroy",
        "tofu state rm", "terragrunt apply", "terragrunt destroy", "terragrunt * apply", "terragrunt * destroy", "pulumi up", "pulumi destroy", "pulumi down",
        "pulumi stack rm", "cdk deploy", "cdk destroy", "cdktf destroy", "sam delete", "serverless remove", "sls remove", "sst remove", "azd down",
        "kubectl delete", "kubectl drain", "oc delete", "helm uninstall", "helm delete", "helmfile destroy", "kops delete", "argocd app delete"]))
      & G !Surely(Runs("kubectl scale", "^(--replicas=)?0$"))
    tests:
      - trace:
          - {call: Bash, args: {command: kubectl -n prod delete pod web}, expect: escalate}
          - {call: Bash, args: {command: terraform -chdir=infra destroy}, expect: escalate}

  - id: cloud-keep-data
    description: Deleting a database, a table or a volume needs a person's approval.
    severity: high
    on_violation: escalate
    guarantee: >-
      G !Surely(Sql($shell_tools, [drop, truncate]))
      & G !Surely(Runs([dropdb, "mysqladmin drop", "prisma migrate reset", "rails db:drop", "rake db:drop", "docker volume rm", "docker volume prune",
        "docker system prune", "podman volume rm", "podman volume prune", "podman system prune", "podman system reset"]))
      & G !Surely(Runs([redis-cli, valkey-cli, mongosh, mongo], "(?i)^flush(all|db)$|\.(dropDatabase|drop)\(|\.deleteMany\(\s*(\{\s*\})?\s*\)"))
      & G !Surely(Runs(["docker compose down", "docker-compose down"], "^(-v|--volumes)$"))
    tests:
      - trace:
          - {call: Bash, args: {command: "docker exec db psql -U app -c 'DROP DATABASE shop'"}, expect: escalate}
          - {call: Bash, args: {command: docker compose -f dev.yaml down -v}, expect: escalate}
          - {call: Bash, args: {command: redis-cli FLUSHALL}, expect: escalate}

  - id: cloud-keep-repositories
    description: Deleting a repository, a release or a secret, or making a repository public, needs a person's approval.
    severity: high
    on_violation: escalate
    guarantee: >-
      G !Surely(Runs(["gh repo delete", "gh repo archive", "gh release delete*", "gh secret delete", "gh secret remove", "gh issue delete", "glab repo delete"]))
      & G !Surely(Runs("gh repo edit", "public$"))
      & G !Surely(Runs("gh api", "(?i)^(-X|--method=)?delete$", "^/?repos/[^/]+/[^/]+(/(releases|git/refs|branches)/.*)?/?$"))
    tests:
      - trace:
          - {call: Bash, args: {command: gh repo delete acme/shop --yes}, expect: escalate}
          - {call: Bash, args: {command: gh api -X DELETE repos/acme/shop}, expect: escalate}

  - id: coding-release-needs-approval
    description: Publishing or withdrawing a package, an image or a release needs a person's approval.
    severity: high
    on_violation: escalate
    guarantee: >-
      G !Surely(Runs(["npm publish", "npm unpublish", "npm deprecate", "pnpm publish", "yarn publish", "yarn npm publish", "bun publish", "deno publish",
        "jsr publish", "lerna publish", "changeset publish", "cargo publish", "cargo yank", "twine upload", "uv publish", "poetry publish", "hatch publish",
        "flit publish", "pdm publish", "maturin publish", "gem push", "gem yank", "dotnet nuget push", "nuget push", "dart pub publish", "flutter pub publish",
        "mix hex.publish", "pod trunk push", "vsce publish", "ovsx publish", "helm push", "docker push", "docker image push", "podman push", "gh release create"]))
      & G !Surely(Runs([mvn, mvnw, gradle, gradlew], "^(deploy|publish|release:perform)$"))
      & G !Surely(Runs(["docker build", "docker buildx", vercel, "netlify deploy"], "^--(push|prod)$"))
      & G !Surely(Runs("goreleaser release", "!^--snapshot$"))
    tests:
      - trace:
          - {call: Bash, args: {command: npm run build && npm publish}, expect: escalate}
          - {call: Bash, args: {command: python -m twine upload dist/*}, expect: escalate}

tests:
  - name: looking and rehearsing pass
    trace:
      - {call: Bash, args: {command: "aws s3 ls && aws s3 rm s3://b/x --dryrun && terraform plan -destroy && kubectl get pods"}}
      - {call: Bash, args: {command: "kubectl delete pod web --dry-run=client; cargo publish --dry-run; gh release create --help"}}
      - {call: Bash, args: {command: "docker compose down && docker rm -f web && psql -c 'SELECT 1' && gh pr create --title 'npm publish'"}}
