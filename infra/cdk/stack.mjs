import { join } from "node:path";
import { Fn, Stack, Validations } from "aws-cdk-lib";
import { Asset } from "aws-cdk-lib/aws-s3-assets";
import { CfnFunction } from "aws-cdk-lib/aws-sam";
import { Topic } from "aws-cdk-lib/aws-sns";
import { EmailSubscription } from "aws-cdk-lib/aws-sns-subscriptions";
import { CfnInclude } from "aws-cdk-lib/cloudformation-include";
import { checked } from "./parameters.mjs";

// The CDK's linter warns of conditions that the parameters have settled, and of the branches that they rule out.
const WARNINGS_ABOUT_CONDITIONS = ["W1001", "W1028", "W1030", "W8003", "W9053"];

/**
 * @typedef {object} HookgateProps
 * @property {string} bundle The folder with template.yaml and the zips.
 * @property {import("./parameters.mjs").Parameters} [parameters] The template's, by their names there.
 * @property {string} [alarmEmail] Where alarms are mailed, through a topic of this stack's.
 */

export class HookgateStack extends Stack {
  /**
   * @param {import("constructs").Construct} scope
   * @param {string} id
   * @param {HookgateProps & import("aws-cdk-lib").StackProps} props
   */
  constructor(scope, id, { bundle, parameters = {}, alarmEmail, ...props }) {
    super(scope, id, props);

    const templateFile = join(bundle, "template.yaml");
    const values = checked(templateFile, parameters);

    if (alarmEmail) {
      if (values.AlarmTopic) throw new Error("Set alarmEmail or the parameter AlarmTopic, but not both.");
      const topic = new Topic(this, "Alarms");
      topic.addSubscription(new EmailSubscription(alarmEmail));
      values.AlarmTopic = topic.topicArn;
    }

    /** `template.getResource("Table")` and the like give the template's resources to other constructs. */
    this.template = new CfnInclude(this, "Template", { templateFile, parameters: values });

    // CloudFormation refuses a condition that refers to a resource, as this one would to the topic.
    if (alarmEmail) this.template.getCondition("HasAlarmTopic").expression = Fn.conditionEquals("true", "true");

    for (const lambda of this.template.node.findAll().filter(CfnFunction.isCfnFunction)) {
      const zip = new Asset(this, `${lambda.node.id}Code`, { path: join(bundle, String(lambda.codeUri)) });
      lambda.codeUri = { bucket: zip.s3BucketName, key: zip.s3ObjectKey };
    }

    for (const rule of WARNINGS_ABOUT_CONDITIONS) {
      Validations.of(this).acknowledge({ id: `CloudFormation-Validate::${rule}`, reason: "It comes of a condition." });
    }
  }
}
