import { Stack } from "aws-cdk-lib";
import { CfnInclude } from "aws-cdk-lib/cloudformation-include";

/** @typedef {Record<string, string | number | boolean | string[]>} Parameters */

/**
 * Gives the values as the template compares them: as text, with commas in a list.
 * CfnInclude writes a value in its parameter's place, so CloudFormation cannot hold it to the parameter's limits.
 *
 * @param {string} templateFile
 * @param {Parameters} parameters
 */
export function checked(templateFile, parameters) {
  const template = new CfnInclude(new Stack(), "Template", { templateFile });
  const values = Object.entries(parameters).map(([name, value]) => {
    const text = String(value);
    const { type, allowedValues, allowedPattern, minValue = 0, maxValue = Infinity } = template.getParameter(name);
    const refusal = (/** @type {string} */ limit) => new Error(`${name} must ${limit}, and is "${text}".`);

    if (allowedValues && !allowedValues.map(String).includes(text)) throw refusal(`be ${allowedValues.join(" or ")}`);
    if (allowedPattern && !new RegExp(allowedPattern).test(text)) throw refusal(`match ${allowedPattern}`);
    if (type === "Number" && !(/^\d+$/.test(text) && Number(text) >= minValue && Number(text) <= maxValue)) {
      throw refusal(`be a whole number from ${minValue} to ${maxValue}`);
    }
    return /** @type {const} */ ([name, text]);
  });
  return Object.fromEntries(values);
}
