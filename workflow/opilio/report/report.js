"use strict";

for (const figure of document.querySelectorAll(".picture")) {
  // A phone shrinks a figure to fit, so a tap shows it at full size.
  figure.querySelector(".scroll").addEventListener("click", () => figure.classList.toggle("enlarged"));
  const picker = figure.querySelector("select");
  if (!picker) continue;

  const showChoice = () => {
    const year = picker.value;
    figure.querySelector(".scroll > img")?.toggleAttribute("hidden", year !== "");
    figure.querySelector(".years").hidden = year === "";
    figure.querySelectorAll(".one-year").forEach((overlay) => (overlay.hidden = overlay.alt !== year));
    figure.querySelector(".year").textContent = year && `, ${year}`;
  };
  picker.addEventListener("change", showChoice);
  for (const button of figure.querySelectorAll("button")) {
    button.addEventListener("click", () => {
      picker.selectedIndex = (picker.selectedIndex + Number(button.value) + picker.length) % picker.length;
      showChoice();
    });
  }
}

const slider = document.getElementById("quota-slider");
if (slider) {
  const years = JSON.parse(slider.dataset.years);
  const year = slider.querySelector("select");
  const quota = slider.querySelector("input");

  const showRow = () => {
    const [tonnes, ...risks] = years[year.value].rows[quota.value];
    slider.querySelector("output").textContent = tonnes;
    quota.setAttribute("aria-valuetext", tonnes);
    risks.forEach(([text, fraction], index) => {
      slider.querySelectorAll(".value")[index].textContent = text;
      slider.querySelectorAll("progress")[index].value = fraction;
    });
  };
  const showYear = () => {
    quota.max = years[year.value].rows.length - 1;
    quota.value = years[year.value].start;
    showRow();
  };
  quota.addEventListener("input", showRow);
  year.addEventListener("change", showYear);
  showYear();
}
