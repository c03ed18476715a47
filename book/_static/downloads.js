// The theme's Download is a plain link, which shows the file. From disk a browser will neither save
// nor fetch one, but it will run a script, so the build writes each file as a script too.

function saveFile(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
}

document.querySelector("a.btn-download-source-button")?.addEventListener("click", (event) => {
  const link = event.currentTarget;
  if (location.protocol !== "file:") return link.setAttribute("download", "");
  event.preventDefault();
  document.head.append(Object.assign(document.createElement("script"), { src: `${link.href}.js` }));
});
