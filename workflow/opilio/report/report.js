"use strict";

for (const figure of document.querySelectorAll(".picture")) {
  // A phone shrinks a figure to fit, so a tap shows it at full size.
  figure.querySelector(".scroll").addEventListener("click", () => figure.classList.toggle("enlarged"));
  const picker = figure.querySelector("select");
  picker?.addEventListener("change", () => {
    for (const part of ["img", "figcaption > span"]) {
      figure.querySelectorAll(part).forEach((view, index) => (view.hidden = index !== picker.selectedIndex));
    }
  });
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
