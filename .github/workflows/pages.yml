# Publishes the site, its PDF and the notebooks for Colab from the default branch.
# It needs one setting, made once:
# Settings > Pages > Build and deployment > Source: GitHub Actions.
name: Pages
on: [push, workflow_dispatch]
permissions:
  contents: read
concurrency:
  group: pages-${{ github.ref }}
jobs:
  build:
    if: github.ref == format('refs/heads/{0}', github.event.repository.default_branch)
    runs-on: ubuntu-latest
    timeout-minutes: 40
    permissions:
      contents: read
      pages: read
    outputs:
      pdf: ${{ steps.pdf.outcome }}
    env:
      DSMLIB_REPOSITORY_URL: ${{ github.server_url }}/${{ github.repository }}
      DSMLIB_BRANCH: ${{ github.ref_name }}
    steps:
      - uses: actions/checkout@v7
        with:
          persist-credentials: false
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
          cache-dependency-path: requirements-lock.txt
      - id: pages
        uses: actions/configure-pages@v6
        continue-on-error: true # with no address for the site, copies link to the repository
      # Without a PDF the site is published all the same, and the last job reports the failure.
      - id: pdf
        name: Typeset the PDF
        continue-on-error: true
        timeout-minutes: 20
        run: |
          sudo apt-get update -qq
          xargs sudo apt-get install -y -qq --no-install-recommends <.ci/tex-packages.txt
          make pdf
      - run: make book
        env:
          DSMLIB_SITE_URL: ${{ steps.pages.outputs.base_url }}
          DSMLIB_PDF: ${{ steps.pdf.outcome == 'success' && '_build/latex/dsmlib.pdf' || '' }}
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - uses: actions/upload-artifact@v7
        with:
          name: colab
          path: _build/colab
          retention-days: 1
  # Colab opens notebooks from a repository, not from a site. This job alone may write to it.
  colab:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v8
        with:
          name: colab
      - name: Replace the branch that the Colab buttons open
        env:
          REMOTE: https://x-access-token:${{ github.token }}@github.com/${{ github.repository }}
        run: |
          git init --quiet
          git add .
          git -c user.name="Pages workflow" -c user.email=pages@invalid \
            commit --quiet -m "Publish the notebooks of $GITHUB_SHA"
          git push --force "$REMOTE" HEAD:refs/heads/colab-notebooks
  deploy:
    needs: build
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deployment.outputs.page_url }}
    steps:
      - id: deployment
        uses: actions/deploy-pages@v5
  pdf-failed:
    needs: build
    if: needs.build.outputs.pdf == 'failure'
    runs-on: ubuntu-latest
    steps:
      - run: echo "::error::The site has no PDF. See 'Typeset the PDF' in the job 'build'."; exit 1
